// SPDX-License-Identifier: GPL-3.0-or-later
// The modulation and the number of users that are worth most. See mac/adaptation/proportional_fair.py.
#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

namespace ciprecode {

// (modulations, places) tables over a grid of SINRs.
struct GoodputTable {
    const double *frame_bytes, *chances;
    const std::int64_t* rate_indices;
    int kinds, places;
    double first_db, step_db;

    int place(int kind, double level_db) const
    {
        const double steps = (level_db - first_db) / step_db + 0.5;
        return kind * places + (steps > 0 ? int(std::min<double>(steps, places - 1)) : 0);
    }
};

// The users are in the order in which they are added.
struct Candidates {
    const double* formula_db; // (sizes, users)
    std::vector<int> sizes;
    const double* shared_db; // (modulations, sizes from 0 on), which all who are served gain
    int shared_stride;
    // With more users than antennas, each user gains its `overload_db`. With the modulation
    // `overloads`, each such size also has a gain and a share by which it evens the users out.
    int antennas, overloads;
    std::vector<double> overload_db, gains_db, evenings;
    std::vector<double> weights, waiting_bytes;
    double least_chance; // that the first user must have

    void sinrs_db(int kind, int row, double* sinrs) const
    {
        const int size = sizes[row], rest = int(sizes.size()) - row;
        const double* formula = formula_db + row * weights.size();
        double gain = shared_db[kind * shared_stride + size], evening = 0;
        if (size > antennas && kind == overloads && rest <= int(gains_db.size())) {
            evening = evenings.end()[-rest];
            gain += gains_db.end()[-rest];
            for (int user = 0; user < size; ++user)
                gain += evening * formula[user] / size;
        }
        for (int user = 0; user < size; ++user)
            sinrs[user] =
                (1 - evening) * formula[user] + gain + (size > antennas ? overload_db[user] : 0);
    }
};

struct Offer {
    double worth; // the weighted sum of the expected bytes
    int kind, row;
};

inline Offer best_offer(const Candidates& in, const GoodputTable& table)
{
    Offer best{-1, 0, 0};
    std::vector<double> sinrs(in.weights.size());
    for (int kind = 0; kind < table.kinds; ++kind)
        for (int row = 0; row < int(in.sizes.size()); ++row) {
            in.sinrs_db(kind, row, sinrs.data());
            double worth = 0;
            for (int user = 0; user < in.sizes[row]; ++user)
                worth +=
                    in.weights[user] * std::min(in.waiting_bytes[user],
                                                table.frame_bytes[table.place(kind, sinrs[user])]);
            worth *= table.chances[table.place(kind, sinrs[0])] >= in.least_chance ? 1 : 1e-6;
            if (worth > best.worth)
                best = {worth, kind, row};
        }
    return best;
}

} // namespace ciprecode
