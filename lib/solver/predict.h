// SPDX-License-Identifier: GPL-3.0-or-later
// The warm start: a guess of the active set from what the channel alone determines.
#pragma once

#include <algorithm>

#include "batch.h"

namespace ciprecode::ISA {

// Tuned for the fewest passes on Rayleigh channels. They affect speed, never the answer's bound.
constexpr float over_relaxation = 1.3f;
constexpr float bias_damping = 0.7f;
inline int sweep_count(int users, int antennas)
{
    const bool overloaded = 4 * users > 5 * antennas;
    return overloaded ? std::clamp(users, 4, 16) : std::clamp(users / 2 + 1, 4, 10);
}

// Aiming at the points r costs r^H inverse r. Start at the sectors' corners, which is RZF, and
// slide each point along its sector's edges while that lowers the cost. The loaded inverse
// misses its aim by loading * gradient, so the aim is shifted by as much. A face that its point
// has left is predicted inactive; on the others the gradient estimates the multiplier.
template <class T>
void predict_active_sets(const Channel<T>& channel, const Sector& sector, Batch& batch)
{
    const int users = channel.users;
    const bool in_triage = lanes_of(batch.ledger.rounds > 0);
    const Real least = wide(sector.second == Sector::SecondFace::absent ? -INFINITY : 0.0f);
    const Real most = wide(sector.second == Sector::SecondFace::equality ? 0.0f : INFINITY);
    const float edge_overlap = -float((sector.normal[0] * std::conj(sector.normal[1])).real());
    const Real coupling = wide(edge_overlap * over_relaxation);

    Complex aim[max_size], bias[max_size];
    Real slide[max_size][2], step[max_size];
    for (int k = 0; k < users; ++k) {
        aim[k] = batch.users[k].symbol * wide(channel.rows[k].need);
        bias[k] = Complex{};
        slide[k][0] = slide[k][1] = Real{};
        step[k] = wide(over_relaxation / channel.inverse[k * users + k].re);
    }
    for (int sweeps_left = sweep_count(users, channel.antennas); sweeps_left--;)
        for (int k = 0; k < users; ++k) {
            const ComplexOf<T>* row = &channel.inverse[k * users];
            ProductSum sum; // the point that moved last comes last
            for (int l = k; l < users; ++l)
                sum.add(wide(row[l]), aim[l]);
            for (int l = 0; l < k; ++l)
                sum.add(wide(row[l]), aim[l]);
            const Complex gradient = sum.plain();

            const Complex shift = mul_add(gradient, wide(predictor_loading * bias_damping),
                                          bias[k] * wide(-bias_damping));
            bias[k] = bias[k] + shift;

            // The edge that leaves one face runs along the other.
            User& user = batch.users[k];
            const Real slope[2] = {cross(user.normal[1], gradient),
                                   cross(gradient, user.normal[0])};
            const Real free_first = mul_sub(slope[0], step[k], slide[k][0]);
            Real first = max(free_first, Real{});
            if (in_triage)
                first = user.given_up[0] ? free_first : first;
            if (sector.half_step)
                first = user.fixed[0] ? Real{} : first;
            const Real first_move = first - slide[k][0];
            const Real wanted =
                mul_sub(first_move, coupling, mul_sub(slope[1], step[k], slide[k][1]));
            Real second = min(max(wanted, least), most);
            if (in_triage)
                second = user.given_up[1] ? wanted : second;
            if (sector.half_step)
                second = user.fixed[1] ? Real{} : second;
            const Real second_move = second - slide[k][1];
            const Complex moved = aim[k] + shift;
            aim[k] = {mul_add(user.normal[0].im, second_move,
                              mul_sub(user.normal[1].im, first_move, moved.re)),
                      mul_sub(user.normal[0].re, second_move,
                              mul_add(user.normal[1].re, first_move, moved.im))};
            slide[k][0] = first;
            slide[k][1] = second;

            for (int f = 0; f < 2 && sweeps_left == 0; ++f)
                if (sector.is_inequality(f)) {
                    user.active[f] = slide[k][f] == 0.0f;
                    user.anchor[f] = user.active[f] ? max(slope[f], Real{}) : Real{};
                }
        }
}

} // namespace ciprecode::ISA
