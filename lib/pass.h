// SPDX-License-Identifier: GPL-3.0-or-later
// One pass of the active-set method on  min u'Gu/2 - b'u, u >= 0,  in every lane at once.
#pragma once

#include "factor.h"

namespace ciprecode::ISA {

// The promised bound is 1e-3 t + 2e-6 (largest row norm). The certificate takes half of each,
// less what rounding can hide, which grows as the sector narrows.
constexpr float relative_gap = 5e-4f;
constexpr float absolute_gap = 1e-6f;
constexpr float rounding_error = 2.5e-7f;
constexpr float face_tolerance = 2e-4f;  // of the face's bound
constexpr float least_energy = 1e-30f;   // below it, squares lose precision
constexpr float hopeless_margin = 5e-4f; // of the weakest row's norm: too small for float
constexpr int spare_passes = 8;          // a lane gets this many, and one more for each user

class Pass {
public:
    Pass(const Job& job, const Sector& sector)
        : job_(job), sector_(sector), factor_(job.users), faces_(job.users), work_(job.users),
          x_(job.antennas)
    {
    }

    // Writes out the lanes that it certifies and frees them. Returns those that it gives up on.
    template <class T>
    LaneSet run(const Channel<T>& channel, Batch& batch)
    {
        const User* users = batch.users.data();
        batch.passes += 1;
        factor_.factorise(channel, users);
        start_from_zero(channel);
        correct(channel, users, ~Mask{});
        Verdict verdict = judge(channel, users);

        const Mask rough = verdict.rough & ~verdict.negative & ~verdict.certified;
        if (lanes_of(rough) & batch.occupied) {
            correct(channel, users, rough);
            verdict = judge(channel, users);
        }
        const LaneSet certified = lanes_of(verdict.certified) & batch.occupied;
        if (certified)
            write_out(channel, batch, certified);
        batch.occupied &= ~certified;

        const Mask changed = revise_active_sets(batch, verdict.negative);
        const Mask exhausted = batch.passes >= spare_passes + job_.users;
        const LaneSet given_up = lanes_of(~changed | exhausted | verdict.hopeless) & batch.occupied;
        batch.occupied &= ~given_up;
        return given_up;
    }

private:
    struct Faces {
        Pair bound, multiplier, shortfall; // b, u and b - A z
        Complex dual, received;            // x = h^H dual, and received = h x
    };
    struct Verdict {
        Mask certified, negative, rough, hopeless;
    };

    template <class T>
    void start_from_zero(const Channel<T>& channel)
    {
        for (int k = 0; k < job_.users; ++k) {
            Faces& faces = faces_[k];
            for (int f = 0; f < 2; ++f) {
                faces.bound[f] = wide(channel.rows[k].need) * float(sector_.normal[f].real());
                faces.shortfall[f] = faces.bound[f];
                faces.multiplier[f] = Real{};
            }
            faces.dual = Complex{};
        }
        for (Complex& entry : x_)
            entry = Complex{};
    }

    // Moves x onto the active faces. The shortfall comes from h itself, not from G, so a second
    // call wins back the digits that squaring the condition number lost.
    template <class T>
    void correct(const Channel<T>& channel, const User* users, Mask wanted)
    {
        const int user_count = job_.users, antennas = job_.antennas;
        const ComplexOf<T>* h = channel.h.data();
        Faces* faces = faces_.data();
        Pair* step = work_.data();
        Complex* x = x_.data();
        for (int k = 0; k < user_count; ++k)
            step[k] = faces[k].shortfall;
        factor_.solve(step);

        Complex dual_step[max_size];
        for (int k = 0; k < user_count; ++k) {
            const Real first = wanted ? step[k][0] : Real{}, second = wanted ? step[k][1] : Real{};
            faces[k].multiplier[0] += first;
            faces[k].multiplier[1] += second;
            dual_step[k] = mul_add(users[k].normal[1], second, users[k].normal[0] * first);
            faces[k].dual = faces[k].dual + dual_step[k];
        }
        for (int n = 0; n < antennas; ++n) {
            ProductSum sum;
            for (int k = 0; k < user_count; ++k)
                sum.add(wide(h[k * antennas + n]), dual_step[k]);
            x[n] = x[n] + sum.conjugated();
        }
        for (int k = 0; k < user_count; ++k) {
            ProductSum sum;
            for (int n = 0; n < antennas; ++n)
                sum.add(wide(h[k * antennas + n]), x[n]);
            faces[k].received = sum.plain();
            const Complex point =
                mul_add(faces[k].dual, wide(channel.rows[k].loading), sum.plain());
            for (int f = 0; f < 2; ++f)
                faces[k].shortfall[f] = faces[k].bound[f] - dot(users[k].normal[f], point);
        }
    }

    // The certificate: for any u >= 0, no x beats the margin |A'u| / b'u.
    template <class T>
    Verdict judge(const Channel<T>& channel, const User* users)
    {
        x_energy_ = Real{};
        for (const Complex& entry : x_)
            x_energy_ += dot(entry, entry);

        const bool strict = sector_.second == Sector::SecondFace::equality;
        const float sine = float(sector_.normal[0].real());
        Real energy = x_energy_, dual_value{}, least_multiplier{}, roughness{}, phase_leak{};
        Real worst = wide(-INFINITY), weakest = wide(1.0f);
        for (int k = 0; k < job_.users; ++k) {
            const Faces& faces = faces_[k];
            const Real norm = wide(channel.rows[k].norm);
            weakest = min(weakest, norm);
            energy = mul_add(wide(channel.rows[k].loading), dot(faces.dual, faces.dual), energy);
            for (int f = 0; f < 2; ++f) {
                const Real shortfall = faces.shortfall[f] * norm;
                roughness = max(roughness, users[k].active[f] ? abs(shortfall) : Real{});
                if (sector_.is_inequality(f)) {
                    worst = max(worst, shortfall);
                    least_multiplier = min(least_multiplier, faces.multiplier[f]);
                    dual_value = mul_add(faces.bound[f], faces.multiplier[f], dual_value);
                } else if (strict) {
                    phase_leak = max(phase_leak, abs(shortfall));
                }
            }
        }
        const Real length = sqrt(energy);
        const Real ceiling = length / dual_value;
        const Real achieved = (1.0f - worst / sine) / length;
        const float leak_cost = std::fmax(float(sector_.cotangent), 1.0f);
        const Real gap = max(ceiling - achieved, Real{}) + leak_cost * phase_leak / length;
        const float slack = absolute_gap - rounding_error * (strict ? leak_cost : 1.0f / sine);

        Verdict verdict;
        verdict.negative = least_multiplier < 0.0f;
        verdict.certified = ~verdict.negative & (gap <= relative_gap * ceiling + slack) &
                            (achieved > absolute_gap) & (x_energy_ > least_energy) &
                            (wide(channel.largest_norm) < INFINITY);
        verdict.rough = roughness > face_tolerance * sine;
        verdict.hopeless = ~verdict.negative & (ceiling < hopeless_margin * weakest);
        return verdict;
    }

    // Lawson and Hanson's rule, since flipping every wrong face at once cycles: walk from the
    // anchor towards the new multipliers and drop the face that reaches zero first. Only when
    // none does, add the faces that fall short.
    Mask revise_active_sets(Batch& batch, Mask negative)
    {
        const int face_count = sector_.is_inequality(1) ? 2 : 1;
        Pair* reach = work_.data();
        Real walk = wide(1.0f);
        for (int k = 0; k < job_.users; ++k)
            for (int f = 0; f < face_count; ++f) {
                const User& user = batch.users[k];
                const Real target = faces_[k].multiplier[f];
                reach[k][f] =
                    target < 0.0f ? user.anchor[f] / (user.anchor[f] - target) : wide(2.0f);
                walk = min(walk, reach[k][f]);
            }
        Mask changed{};
        for (int k = 0; k < job_.users; ++k)
            for (int f = 0; f < face_count; ++f) {
                User& user = batch.users[k];
                const Faces& faces = faces_[k];
                const Mask drop = reach[k][f] <= walk;
                const Mask add = ~user.active[f] & ~negative &
                                 (faces.shortfall[f] > face_tolerance * faces.bound[f]);
                const Real walked =
                    mul_add(walk, faces.multiplier[f] - user.anchor[f], user.anchor[f]);
                user.anchor[f] = drop ? Real{} : max(walked, Real{});
                user.active[f] ^= drop | add;
                changed |= drop | add;
            }
        return changed;
    }

    template <class T>
    void write_out(const Channel<T>& channel, const Batch& batch, LaneSet lanes)
    {
        const int antennas = job_.antennas;
        const Real to_unit = 1.0f / sqrt(x_energy_);
        Real margin = wide(INFINITY);
        for (int k = 0; k < job_.users; ++k) {
            const Complex symbol = batch.users[k].symbol, received = faces_[k].received;
            const Real own = mul_sub(abs(cross(symbol, received)), wide(float(sector_.cotangent)),
                                     dot(symbol, received));
            margin = min(margin, own * wide(channel.rows[k].norm));
        }
        margin *= to_unit;
        for (Complex& entry : x_)
            entry = entry * to_unit * wide(float(job_.amplitude));

        const Real scale = wide(channel.largest_norm);
        const Complex* x = x_.data();
        while (lanes) {
            const int lane = pop_lane(lanes);
            const std::int64_t vector = batch.vector[lane];
            std::complex<float>* out = job_.x + vector * antennas;
            for (int n = 0; n < antennas; ++n)
                out[n] = {x[n].re[lane], x[n].im[lane]};
            job_.margin[vector] = job_.amplitude * scale[lane] * margin[lane];
            job_.iterations[vector] = batch.passes[lane];
            job_.outcome[vector] = certified_in_lane;
        }
    }

    const Job& job_;
    const Sector& sector_;
    Factor factor_;
    std::vector<Faces> faces_;
    std::vector<Pair> work_;
    std::vector<Complex> x_;
    Real x_energy_{};
};

} // namespace ciprecode::ISA
