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
    Real anchor[2]; // the last multipliers with none negative
};

struct Batch {
    std::vector<User> users;
    Mask vector{}, channel{}, passes{};
    LaneSet occupied = 0;

    explicit Batch(const Job& job) : users(job.users) {}
};

inline void move_lanes(const Batch& from, Batch& to, const LaneMove move)
{
    move(from.vector, to.vector);
    move(from.channel, to.channel);
    move(from.passes, to.passes);
    User* target = to.users.data();
    for (const User& user : from.users) {
        move(user.symbol, target->symbol);
        for (int f = 0; f < 2; ++f) {
            move(user.normal[f], target->normal[f]);
            move(user.active[f], target->active[f]);
            move(user.anchor[f], target->anchor[f]);
        }
        ++target;
    }
}

// Starts cold, from the zero-forcing point: every face is active.
inline void load_symbols(const Job& job, const Sector& sector, Batch& batch)
{
    Complex symbols[max_size];
    gather(job.symbols, batch.vector, job.users, symbols);
    for (int k = 0; k < job.users; ++k) {
        User& user = batch.users[k];
        const Complex near_unit = symbols[k] * (1.0f / max(abs(symbols[k].re), abs(symbols[k].im)));
        user.symbol = near_unit * (1.0f / sqrt(dot(near_unit, near_unit)));
        for (int f = 0; f < 2; ++f) {
            user.normal[f] = user.symbol * Complex{wide(float(sector.normal[f].real())),
                                                   wide(float(sector.normal[f].imag()))};
            user.active[f] = ~Mask{};
            user.anchor[f] = Real{};
        }
        if (sector.second == Sector::SecondFace::absent)
            user.active[1] = Mask{};
    }
}

} // namespace ciprecode::ISA
