// SPDX-License-Identifier: GPL-3.0-or-later
// The state of one symbol vector in each lane.
#pragma once

#include "channel.h"
#include "sector.h"

namespace ciprecode::ISA {

struct User {
    Complex symbol;
    Complex normal[2]; // the sector's, turned by the symbol
    Mask active[2];
    Real anchor[2];   // the last multipliers with none negative
    Mask fixed[2];    // stays as it is: an equality if active, and left out if not
    Mask given_up[2]; // counts the sectors that triage has opened across each face
    Real price;
};

// Triage's account of a vector.
struct Ledger {
    Mask rounds;
    Real first_errors; // expected of CI-MMSE's answer
    Real cost;         // priced, of the best answer so far
    Real spent;        // on the bits given up
};

struct Batch {
    std::vector<User> users;
    Mask vector{}, channel{}, passes{};
    Ledger ledger{};
    LaneSet occupied = 0;

    explicit Batch(const Job& job) : users(job.users) {}
};

inline void move_lanes(const Job& job, const Batch& from, Batch& to, const LaneMove move)
{
    move(from.vector, to.vector);
    move(from.channel, to.channel);
    move(from.passes, to.passes);
    move(from.ledger.rounds, to.ledger.rounds);
    move(from.ledger.first_errors, to.ledger.first_errors);
    move(from.ledger.cost, to.ledger.cost);
    move(from.ledger.spent, to.ledger.spent);
    const bool triage = job.prices, has_fixed_faces = triage || job.qam;
    User* target = to.users.data();
    for (const User& user : from.users) {
        move(user.symbol, target->symbol);
        for (int f = 0; f < 2; ++f) {
            move(user.normal[f], target->normal[f]);
            move(user.active[f], target->active[f]);
            move(user.anchor[f], target->anchor[f]);
            if (has_fixed_faces)
                move(user.fixed[f], target->fixed[f]);
            if (triage)
                move(user.given_up[f], target->given_up[f]);
        }
        if (triage)
            move(user.price, target->price);
        ++target;
    }
}

inline void take_psk_symbol(Complex symbol, User& user)
{
    const Complex near_unit = symbol * (1.0f / max(abs(symbol.re), abs(symbol.im)));
    user.symbol = near_unit * (1.0f / sqrt(dot(near_unit, near_unit)));
}

// The faces are those of the symbol's quadrant, in the order that QPSK has them.
inline void take_qam_symbol(const Sector& sector, Complex symbol, User& user)
{
    const auto sign = [](Real a) { return a < 0.0f ? wide(-1.0f) : wide(1.0f); };
    const Mask same_signs = symbol.re * symbol.im > 0.0f;
    user.symbol = symbol;
    for (int f = 0; f < 2; ++f) {
        const Mask is_real = f ? same_signs : ~same_signs;
        user.normal[f] = {is_real ? sign(symbol.re) : Real{}, is_real ? Real{} : sign(symbol.im)};
        user.fixed[f] = dot(user.normal[f], symbol) < float(sector.outer);
    }
}

// Takes as many of `lanes` as fit into the vacant lanes of `to`.
inline LaneMove plan_move(LaneSet& lanes, Batch& to)
{
    LaneMove move;
    for (LaneSet vacant = all_lanes & ~to.occupied; vacant && lanes;) {
        const int lane = pop_lane(vacant);
        move.route(pop_lane(lanes), lane);
        to.occupied |= 1u << lane;
    }
    return move;
}

inline void load_symbols(const Job& job, const Sector& sector, Batch& batch)
{
    Complex symbols[max_size];
    gather(job.symbols, batch.vector, job.users, symbols);
    batch.passes = Mask{};
    batch.ledger = Ledger{};
    for (int k = 0; k < job.users; ++k) {
        User& user = batch.users[k];
        user.given_up[0] = user.given_up[1] = Mask{};
        if (job.qam)
            take_qam_symbol(sector, symbols[k], user);
        else
            take_psk_symbol(symbols[k], user);
    }
}

// From the zero-forcing point: every face is active.
inline void start_cold(const Job& job, const Sector& sector, Batch& batch)
{
    for (User& user : batch.users) {
        for (int f = 0; f < 2; ++f) {
            if (!job.qam)
                user.normal[f] = user.symbol * normal_of(sector, f);
            user.active[f] = ~Mask{};
            user.anchor[f] = Real{};
            if (job.prices)
                user.fixed[f] = Mask{};
        }
        if (sector.second == Sector::SecondFace::absent)
            user.active[1] = Mask{};
    }
}

// Without loading, x has 2 Nt dimensions, and one more active face gives the dependency that shows
// which to drop. Further ones would give only rounding.
inline int most_active(const Job& job) { return job.loaded ? 2 * job.users : 2 * job.antennas + 1; }

// Drops the faces with the least anchors, down to that number.
inline void trim_active_sets(const Job& job, Batch& batch)
{
    const int most = most_active(job);
    if (2 * job.users <= most)
        return;
    Mask surplus = Mask{} - most;
    for (const User& user : batch.users)
        surplus -= user.active[0] + user.active[1];
    for (; lanes_of(surplus > 0) & batch.occupied; surplus -= 1) {
        Real least = wide(INFINITY);
        Mask choice = Mask{} - 1;
        for (int k = 0; k < job.users; ++k)
            for (int f = 0; f < (job.strict ? 1 : 2); ++f) {
                const User& user = batch.users[k];
                const Real own = user.anchor[f];
                const Mask less = user.active[f] & ~user.fixed[f] & (own < least);
                least = less ? own : least;
                choice = less ? Mask{} + (2 * k + f) : choice;
            }
        choice = surplus > 0 ? choice : Mask{} - 1;
        for (int k = 0; k < job.users; ++k)
            for (int f = 0; f < 2; ++f) {
                User& user = batch.users[k];
                user.active[f] &= choice != 2 * k + f;
                user.anchor[f] = choice == 2 * k + f ? Real{} : user.anchor[f];
            }
    }
}

inline void load_prices(const Job& job, Batch& batch)
{
    const auto row = [&](int lane) {
        return job.prices + std::int64_t(batch.channel[lane]) * job.users;
    };
    for (int k = 0; k < job.users; ++k)
        batch.users[k].price = wide(row(0)[k]);
    for (LaneSet others = lanes_of(batch.channel != batch.channel[0]); others;) {
        const int lane = pop_lane(others);
        for (int k = 0; k < job.users; ++k)
            batch.users[k].price[lane] = row(lane)[k];
    }
}

} // namespace ciprecode::ISA
