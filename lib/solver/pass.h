// SPDX-License-Identifier: GPL-3.0-or-later
// One pass of the active-set method on  min u'Gu/2 - b'u, u >= 0,  in every lane at once.
#pragma once

#include "certificate.h"
#include "triage.h"

namespace ciprecode::ISA {

constexpr int spare_passes = 8; // a solve gets this many, and one more for each user

// The lanes that a pass frees before their vectors are done.
struct Leavers {
    LaneSet infeasible, undecided;
    LaneSet next_round; // of triage
};

class Pass {
public:
    Pass(const Job& job, const Sector& sector)
        : job_(job), sector_(sector), iterate_(job, sector), triage_(job, sector), reach_(job.users)
    {
    }

    // Writes out the lanes that it certifies, and frees those that are done.
    template <class T>
    Leavers run(const Channel<T>& channel, Batch& batch)
    {
        const User* users = batch.users.data();
        batch.passes += 1;
        iterate_.solve(channel, users);
        Verdict verdict = judge(sector_, channel, users, iterate_);

        const Mask rough =
            verdict.rough & ~(verdict.negative | verdict.certified | verdict.hopeless);
        if (lanes_of(rough) & batch.occupied) {
            iterate_.correct(channel, users, rough);
            verdict = judge(sector_, channel, users, iterate_);
        }
        const bool triages = job_.prices && lanes_of(verdict.certified);
        const Mask best = triages ? triage_.weigh(channel, batch, iterate_, verdict.certified)
                                  : verdict.certified;
        if (lanes_of(best) & batch.occupied)
            write_out(channel, batch, lanes_of(best) & batch.occupied);

        const Mask answered = verdict.certified | (batch.ledger.rounds > 0);
        const Mask exhausted =
            batch.passes >= (spare_passes + job_.users) * (batch.ledger.rounds + 1);
        const Mask changed = revise_active_sets(channel, batch, verdict.negative);
        const Mask ends = verdict.certified | ~changed | exhausted;
        const LaneSet doubtful = lanes_of((ends | verdict.hopeless) & ~answered) & batch.occupied;
        const LaneSet infeasible =
            doubtful ? doubtful & lanes_of(prove_infeasible(sector_, channel, users, iterate_)) : 0;
        const LaneSet done = (lanes_of(ends) & batch.occupied) | infeasible;
        const LaneSet next_round =
            triages ? lanes_of(triage_.give_up(batch, iterate_, verdict.certified)) : 0;
        const Leavers leavers{infeasible, doubtful & done & ~infeasible,
                              next_round & batch.occupied};

        for (LaneSet lanes = done; lanes;) {
            const int lane = pop_lane(lanes);
            job_.iterations[batch.vector[lane]] = batch.passes[lane];
            job_.outcome[batch.vector[lane]] = 0;
        }
        batch.occupied &= ~done;
        return leavers;
    }

private:
    // Lawson and Hanson's rule, since flipping every wrong face at once cycles: walk from the
    // anchor towards the new multipliers and drop the face that reaches zero first. Only when
    // none does, add the faces that fall short; or the furthest alone, if not all have room.
    template <class T>
    Mask revise_active_sets(const Channel<T>& channel, Batch& batch, Mask negative)
    {
        const int face_count = sector_.is_inequality(1) ? 2 : 1;
        Pair* reach = reach_.data();
        Real walk = wide(1.0f);
        for (int k = 0; k < job_.users; ++k)
            for (int f = 0; f < face_count; ++f) {
                const User& user = batch.users[k];
                const Real target = iterate_.faces[k].multiplier[f];
                const Mask falls = (target < 0.0f) & ~user.fixed[f];
                reach[k][f] = falls ? user.anchor[f] / (user.anchor[f] - target) : wide(2.0f);
                walk = min(walk, reach[k][f]);
            }
        Real furthest{};
        Mask wanted = Mask{} + job_.strict * job_.users;
        for (int k = 0; k < job_.users; ++k)
            for (int f = 0; f < face_count; ++f) {
                User& user = batch.users[k];
                const Faces& faces = iterate_.faces[k];
                const Mask drop = reach[k][f] <= walk;
                const Real depth = wide(channel.rows[k].need) * float(sector_.depth);
                const Mask add = ~(user.active[f] | user.fixed[f] | negative) &
                                 (faces.shortfall[f] > face_tolerance * depth);
                const Real walked =
                    mul_add(walk, faces.multiplier[f] - user.anchor[f], user.anchor[f]);
                user.anchor[f] = drop ? Real{} : max(walked, Real{});
                user.active[f] &= ~drop;
                wanted -= user.active[f] | add;
                reach[k][f] = add ? faces.shortfall[f] : Real{};
                furthest = max(furthest, reach[k][f]);
            }
        const Real least = wanted > most_active(job_) ? furthest : Real{};
        for (int k = 0; k < job_.users; ++k)
            for (int f = 0; f < face_count; ++f)
                batch.users[k].active[f] |= (reach[k][f] > 0.0f) & (reach[k][f] >= least);
        return negative | (furthest > 0.0f);
    }

    template <class T>
    void write_out(const Channel<T>& channel, const Batch& batch, LaneSet lanes)
    {
        const int antennas = job_.antennas;
        const Real to_unit = 1.0f / sqrt(iterate_.x_energy);
        Real margin = wide(INFINITY);
        for (int k = 0; k < job_.users; ++k) {
            const Real own = sector_.margin(batch.users[k].symbol, iterate_.faces[k].received,
                                            wide(channel.rows[k].need));
            margin = min(margin, own * wide(channel.rows[k].norm));
        }
        margin *= to_unit;
        Complex x[max_size];
        for (int n = 0; n < antennas; ++n)
            x[n] = iterate_.x[n] * to_unit * wide(float(job_.amplitude));

        const Real scale = wide(channel.largest_norm);
        while (lanes) {
            const int lane = pop_lane(lanes);
            const std::int64_t vector = batch.vector[lane];
            std::complex<float>* out = job_.x + vector * antennas;
            for (int n = 0; n < antennas; ++n)
                out[n] = {x[n].re[lane], x[n].im[lane]};
            job_.margin[vector] = job_.amplitude * scale[lane] * margin[lane];
            if (job_.qam)
                job_.gain[vector] = job_.amplitude * scale[lane] * to_unit[lane];
            for (int k = 0; batch.ledger.rounds[lane] && k < job_.users; ++k) {
                const Mask* given_up = batch.users[k].given_up;
                job_.given_up[vector * job_.users + k] = given_up[0][lane] + given_up[1][lane];
            }
        }
    }

    const Job& job_;
    const Sector& sector_;
    Iterate iterate_;
    Triage triage_;
    std::vector<Pair> reach_;
};

} // namespace ciprecode::ISA
