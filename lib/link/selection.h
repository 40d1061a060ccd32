// SPDX-License-Identifier: GPL-3.0-or-later
// Users who go well together under regularised zero forcing. See precoding/linear.py.
#pragma once

#include <cmath>
#include <cstdint>
#include <vector>

#include "cholesky.h"

namespace ciprecode {

struct Channels {
    const std::complex<double>* values; // (carriers, users, antennas), with noise and power 1
    int carriers, users, antennas;

    const std::complex<double>* row(int carrier, int user) const
    {
        return values + (std::int64_t(carrier) * users + user) * antennas;
    }
};

// Writes all users in the greedy order. A `first` from 0 on is taken as given.
inline void greedy_order(const Channels& in, const double* weights, int first, int* order)
{
    using Value = std::complex<double>;
    const int antennas = in.antennas, rows = in.carriers * in.users;
    const int count = std::min(in.users - 1, antennas); // the rest follow by their weights
    const double loading = std::min(in.users, antennas) / 2.0;
    // H B, where B is the inverse of H^H H + loading I of those who have been chosen.
    std::vector<Value> through(in.values, in.values + rows * antennas);
    for (Value& value : through)
        value /= loading;
    std::vector<double> own(rows);
    std::vector<bool> taken(in.users);
    double error = 0, weight = 0;
    for (int place = 0; place < count; ++place) {
        int best = -1;
        double best_worth = 0, best_added = 0;
        for (int user = 0; user < in.users; ++user) {
            if (taken[user] || (!place && first >= 0 && user != first))
                continue;
            double added = 1;
            for (int row = user; row < rows; row += in.users) {
                double inner = 1, energy = 0;
                for (int i = row * antennas; i < (row + 1) * antennas; ++i) {
                    inner += (through[i] * std::conj(in.values[i])).real();
                    energy += std::norm(through[i]);
                }
                added -= loading / in.carriers * energy / (own[row] = inner);
            }
            const double rate = std::log((place + 1) / std::max(error + added, 1e-12));
            if (const double worth = (weight + weights[user]) * rate;
                best < 0 || worth > best_worth)
                best = user, best_worth = worth, best_added = added;
        }
        order[place] = best, taken[best] = true;
        error += best_added, weight += weights[best];
        for (int row = 0; row < rows && place + 1 < count; ++row) {
            if (taken[row % in.users])
                continue;
            const int chosen_row = row - row % in.users + best;
            const Value* chosen = &through[chosen_row * antennas];
            Value overlap = 0;
            for (int i = 0; i < antennas; ++i)
                overlap += in.values[row * antennas + i] * std::conj(chosen[i]);
            overlap /= own[chosen_row];
            for (int i = 0; i < antennas; ++i)
                through[row * antennas + i] -= overlap * chosen[i];
        }
    }
    for (int user = 0, place = count; user < in.users; ++user)
        if (!taken[user]) {
            int at = place++;
            for (; at > count && weights[order[at - 1]] < weights[user]; --at)
                order[at] = order[at - 1];
            order[at] = user;
        }
}

// For serving the first `size` users, writes the share of each one's symbol that the loading
// costs it on each subcarrier: the diagonal of size (H H^H + size I)^-1, as (carriers, users).
// `grams` holds each subcarrier's H^H H for the first `done` users, and is brought up to `size`.
inline void missing_shares(const Channels& in, int done, int size, std::complex<double>* grams,
                           double* missing)
{
    using Value = std::complex<double>;
    const int antennas = in.antennas, square = antennas * antennas;
    std::vector<Value> factor(square), column(antennas);
    for (int carrier = 0; carrier < in.carriers; ++carrier, grams += square) {
        for (int user = done; user < size; ++user) {
            const Value* row = in.row(carrier, user);
            for (int i = 0; i < antennas; ++i)
                for (int j = 0; j <= i; ++j)
                    grams[i * antennas + j] += row[i] * std::conj(row[j]);
        }
        std::copy_n(grams, square, factor.data());
        for (int i = 0; i < antennas; ++i)
            factor[i * antennas + i] += size;
        cholesky(factor.data(), antennas);
        for (int user = 0; user < size; ++user) {
            std::copy_n(in.row(carrier, user), antennas, column.data());
            missing[carrier * in.users + user] =
                1 - solve_lower(factor.data(), antennas, column.data());
        }
    }
}

// Writes (count, users) SINRs in dB, for serving as many of the first users as each rising size.
inline void prefix_sinrs_db(const Channels& in, const int* sizes, int count, double* sinrs)
{
    std::vector<std::complex<double>> grams(in.carriers * in.antennas * in.antennas);
    std::vector<double> missing(in.carriers * in.users);
    for (int i = 0; i < count; ++i, sinrs += in.users) {
        const int size = sizes[i];
        missing_shares(in, i ? sizes[i - 1] : 0, size, grams.data(), missing.data());
        std::fill_n(sinrs, in.users, 0);
        double shared = 0;
        for (int carrier = 0; carrier < in.carriers; ++carrier)
            for (int user = 0; user < size; ++user) {
                const double share = missing[carrier * in.users + user];
                sinrs[user] += share * share / in.carriers;
                shared += (share - share * share) / (in.carriers * size);
            }
        for (int user = 0; user < size; ++user)
            sinrs[user] = 10 * std::log10(1 / std::clamp(sinrs[user] + shared, 1e-9, 0.999) - 1);
    }
}

} // namespace ciprecode
