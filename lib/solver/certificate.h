// SPDX-License-Identifier: GPL-3.0-or-later
// For any u >= 0, no x beats the margin |A'u| / b'u. That proves an answer near enough to the best,
// or that there is none.
#pragma once

#include "iterate.h"

namespace ciprecode::ISA {

// The promised bound is 1e-3 t + 2e-6 (largest row norm). The certificate takes half of each,
// less what rounding can hide, which grows as the sector narrows.
constexpr float relative_gap = 5e-4f;
constexpr float absolute_gap = 1e-6f;
constexpr float rounding_error = 2.5e-7f;
constexpr float face_tolerance = 2e-4f;  // of the sector's depth
constexpr float least_energy = 1e-30f;   // below it, squares lose precision
constexpr float hopeless_margin = 5e-4f; // of the weakest row's norm: too small for float

struct Verdict {
    Mask certified, negative, rough, hopeless;
};

template <class T>
Verdict judge(const Sector& sector, const Channel<T>& channel, const User* users,
              const Iterate& iterate)
{
    const bool strict = sector.second == Sector::SecondFace::equality;
    const float depth = float(sector.depth);
    Real energy = iterate.x_energy, dual_value{}, least_multiplier{}, roughness{}, phase_leak{};
    Real worst = wide(-INFINITY), weakest = wide(1.0f);
    for (int k = 0; k < channel.users; ++k) {
        const Faces& faces = iterate.faces[k];
        const Real norm = wide(channel.rows[k].norm);
        weakest = min(weakest, norm);
        energy = mul_add(wide(channel.rows[k].loading), dot(faces.dual, faces.dual), energy);
        for (int f = 0; f < 2; ++f) {
            Real shortfall = faces.shortfall[f] * norm, multiplier = faces.multiplier[f];
            roughness = max(roughness, users[k].active[f] ? abs(shortfall) : Real{});
            if (sector.is_inequality(f)) {
                dual_value = mul_add(faces.bound[f], multiplier, dual_value);
                if (sector.has_fixed_faces) {
                    const Mask fixed = users[k].fixed[f];
                    shortfall = fixed ? (users[k].active[f] ? abs(shortfall) : Real{}) : shortfall;
                    multiplier = fixed ? Real{} : multiplier;
                }
                worst = max(worst, shortfall);
                least_multiplier = min(least_multiplier, multiplier);
            } else if (strict) {
                phase_leak = max(phase_leak, abs(shortfall));
            }
        }
    }
    const Real length = sqrt(energy);
    const Real ceiling = length / dual_value;
    const Real achieved = (1.0f - worst / depth) / length;
    const float leak_cost = std::fmax(float(sector.cotangent), 1.0f);
    Real gap = max(ceiling - achieved, Real{}) + leak_cost * phase_leak / length;
    float slack = absolute_gap - rounding_error * (strict ? leak_cost : 1.0f / depth);
    if (sector.half_step) { // the points must lie on their grid, whatever the energy
        gap = max(gap, worst / (depth * length));
        slack = std::fmin(slack, 0.0f);
    }

    Verdict verdict;
    verdict.negative = least_multiplier < 0.0f;
    verdict.certified = ~verdict.negative & (gap <= relative_gap * ceiling + slack) &
                        (achieved > absolute_gap) & (iterate.x_energy > least_energy) &
                        (wide(channel.largest_norm) < INFINITY);
    // Refining is no use where another face falls short by far more.
    verdict.rough = (roughness > face_tolerance * depth) & (worst < 16 * roughness);
    verdict.hopeless = ~verdict.negative & (ceiling < hopeless_margin * weakest);
    return verdict;
}

// The lanes in which no margin above the promised allowance exists. A'u is worked out afresh, and
// its rounding is charged to it.
template <class T>
Mask prove_infeasible(const Sector& sector, const Channel<T>& channel, const User* users,
                      Iterate& iterate)
{
    const Pair* multipliers = iterate.dependency();
    Complex dual[max_size];
    Real dual_value{}, energy{}, size{};
    for (int k = 0; k < channel.users; ++k) {
        Pair u = multipliers[k];
        for (int f = 0; f < 2; ++f) {
            if (sector.is_inequality(f))
                u[f] = users[k].fixed[f] ? u[f] : max(u[f], Real{});
            dual_value = mul_add(iterate.faces[k].bound[f], u[f], dual_value);
            size = mul_add(u[f], u[f], size);
        }
        dual[k] = mul_add(users[k].normal[1], u[1], users[k].normal[0] * u[0]);
        energy = mul_add(wide(channel.rows[k].loading), dot(dual[k], dual[k]), energy);
    }
    for (int n = 0; n < channel.antennas; ++n) {
        const Complex entry = adjoint_times(channel, n, dual);
        energy += dot(entry, entry);
    }
    const Real length = mul_add(sqrt(size), wide(rounding_error), sqrt(energy));
    return (length < absolute_gap * dual_value) & (dual_value < INFINITY);
}

} // namespace ciprecode::ISA
