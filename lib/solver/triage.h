// SPDX-License-Identifier: GPL-3.0-or-later
// Gives up the bit that costs the others most, for as long as that may pay. See docs/method.md.
#pragma once

#include "iterate.h"
#include "prices.h"

namespace ciprecode::ISA {

// Q(z), to 2e-7: formula 7.1.28 of Abramowitz and Stegun.
inline Real tail_probability(Real z)
{
    const Real x = min(abs(z) * float(M_SQRT1_2), wide(6.0f));
    Real base = wide(0.0000430638f);
    for (const float term :
         {0.0002765672f, 0.0001520143f, 0.0092705272f, 0.0422820123f, 0.0705230784f, 1.0f})
        base = mul_add(base, x, wide(term));
    for (int i = 0; i < 4; ++i)
        base *= base;
    const Real tail = 0.5f / base;
    return z < 0.0f ? 1.0f - tail : tail;
}

class Triage {
public:
    Triage(const Job& job, const Sector& sector) : job_(job), sector_(sector) {}

    // Of the solved lanes, those whose x is the cheapest so far. It is never taken unless it
    // beats the first at equal prices too.
    template <class T>
    Mask weigh(const Channel<T>& channel, Batch& batch, const Iterate& iterate, Mask solved) const
    {
        Real errors{}, cost{};
        const Real spread = iterate.x_energy * (0.5f / float(job_.users));
        for (int k = 0; k < job_.users; ++k) {
            const User& user = batch.users[k];
            const Real to_sigmas =
                1.0f / sqrt(max(spread * wide(channel.rows[k].loading), wide(1e-30f)));
            const Complex point = conj(user.symbol) * iterate.faces[k].received * to_sigmas;
            Real own{};
            for (int f = 0; f < 2 && sector_.is_inequality(f); ++f)
                own += tail_probability(dot(normal_of(sector_, f), point));
            errors += own;
            cost = mul_add(own, user.price, cost);
        }
        Ledger& ledger = batch.ledger;
        const Mask first = solved & (ledger.rounds == 0);
        const Mask better = first | (solved & (cost < ledger.cost - least_saving) &
                                     (errors < ledger.first_errors - least_saving));
        ledger.first_errors = first ? errors : ledger.first_errors;
        ledger.cost = better ? cost : ledger.cost;
        return better;
    }

    // Gives up one more bit in those solved lanes where it may pay, and returns them.
    Mask give_up(Batch& batch, const Iterate& iterate, Mask solved) const
    {
        Ledger& ledger = batch.ledger;
        solved &= (ledger.rounds < most_rounds) & (ledger.cost > ledger.spent + 1 / most_price);
        if (!lanes_of(solved))
            return solved;
        Real most{}, price{};
        Mask choice = Mask{} - 1;
        for (int k = 0; k < job_.users; ++k) {
            const User& user = batch.users[k];
            const Faces& faces = iterate.faces[k];
            const Mask open = user.given_up[0] + user.given_up[1] < most_opened(job_.order);
            for (int f = 0; f < 2; ++f) {
                const Real burden = faces.multiplier[f] * faces.bound[f] / user.price;
                const Mask heavier = open & (burden > most);
                most = heavier ? burden : most;
                price = heavier ? user.price : price;
                choice = heavier ? Mask{} + (2 * k + f) : choice;
            }
        }
        solved &= (choice >= 0) & (ledger.cost > ledger.spent + price);
        ledger.spent = solved ? ledger.spent + price : ledger.spent;
        ledger.rounds -= solved;
        for (int k = 0; k < job_.users; ++k)
            for (int f = 0; f < 2; ++f)
                batch.users[k].given_up[f] -= solved & (choice == 2 * k + f);
        return solved;
    }

    // A region grows by the sector across each face given up. For QPSK that leaves a half plane.
    void widen_regions(Batch& batch) const
    {
        for (User& user : batch.users)
            for (int f = 0; f < 2; ++f) {
                const Mask lanes = user.given_up[f] > 0;
                user.active[f] &= ~lanes;
                user.anchor[f] = lanes ? Real{} : user.anchor[f];
                user.fixed[f] = widens() ? Mask{} : lanes;
                const Complex step = wide(f ? sector_.step : std::conj(sector_.step));
                for (Mask left = user.given_up[f]; widens() && lanes_of(left > 0); left -= 1) {
                    const Complex turned = user.normal[f] * step;
                    user.normal[f] = {left > 0 ? turned.re : user.normal[f].re,
                                      left > 0 ? turned.im : user.normal[f].im};
                }
            }
    }

private:
    bool widens() const { return job_.order > 4; }

    const Job& job_;
    const Sector& sector_;
};

} // namespace ciprecode::ISA
