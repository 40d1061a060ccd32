// SPDX-License-Identifier: GPL-3.0-or-later
// min |z| such that A z >= b, for unit rows, by Goldfarb and Idnani's dual method in double.
// It works on a QR factorisation of the active rows, so the condition number is not squared.
// Every iterate is the optimum of a relaxed problem and |z| only grows, so the method ends,
// and 1 / |z| bounds the margin from above all the way.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

namespace ciprecode::ISA {

constexpr double bound_tolerance = 1e-6;   // of the row's bound
constexpr double dependent_length = 1e-14; // of a row's part outside the active rows' span
constexpr double cancelled_energy = 0.01;  // less left than this, and we orthogonalise again
constexpr int steps_per_row = 100;         // against cycling by rounding

class LeastDistance {
public:
    std::vector<double> z;
    int steps = 0;

    // Rows are padded with zeros to whole packs.
    void resize(int rows, int dimension)
    {
        rows_ = rows;
        width_ = (dimension + pack_size - 1) / pack_size * pack_size;
        most_active_ = std::min(rows, dimension);
        a_.assign(rows * width_, 0.0);
        q_.resize((most_active_ + 1) * width_);
        r_.resize((most_active_ + 1) * most_active_);
        b_.resize(rows);
        multipliers_.resize(most_active_ + 1);
        exchange_.resize(most_active_);
    }
    double* row(int i) { return &a_[i * width_]; }
    double& bound(int i) { return b_[i]; }

    // False when no z within `longest` exists. Rows may fall short by `slack` times |z|.
    bool solve(double longest, double slack)
    {
        z.assign(width_, 0.0);
        active_ = steps = 0;
        for (;;) {
            const double length = std::sqrt(dot(z.data(), z.data()));
            if (!(length <= longest))
                return false;
            int worst = -1;
            double furthest = slack * length;
            for (int i = 0; i < rows_; ++i) {
                const double shortfall =
                    b_[i] - std::abs(b_[i]) * bound_tolerance - dot(row(i), z.data());
                if (shortfall > furthest)
                    furthest = shortfall, worst = i;
            }
            if (worst < 0)
                return true;
            if (!activate(worst))
                return false;
        }
    }

private:
    static constexpr int pack_size = 4;
    using Pack = double __attribute__((vector_size(8 * pack_size), aligned(8), may_alias));

    double dot(const double* a, const double* b) const
    {
        Pack sum{};
        for (int i = 0; i < width_; i += pack_size)
            sum += *reinterpret_cast<const Pack*>(a + i) * *reinterpret_cast<const Pack*>(b + i);
        return (sum[0] + sum[2]) + (sum[1] + sum[3]);
    }
    void add_scaled(double* to, double scale, const double* from) const
    {
        for (int i = 0; i < width_; i += pack_size)
            *reinterpret_cast<Pack*>(to + i) += scale * *reinterpret_cast<const Pack*>(from + i);
    }
    double* q(int j) { return &q_[j * width_]; }
    double* r(int j) { return &r_[j * most_active_]; } // column j

    // Leaves the row's coordinates in R's next column and its remainder in Q's, and returns the
    // remainder's energy.
    double orthogonalise(const double* new_row)
    {
        double *remainder = q(active_), *coordinates = r(active_);
        std::copy_n(new_row, width_, remainder);
        std::fill_n(coordinates, active_, 0.0);
        double energy = 0;
        for (int round = 0; round < 2 && energy < cancelled_energy; ++round) {
            for (int j = 0; j < active_; ++j)
                exchange_[j] = dot(q(j), remainder);
            for (int j = 0; j < active_; ++j) {
                add_scaled(remainder, -exchange_[j], q(j));
                coordinates[j] += exchange_[j];
            }
            energy = dot(remainder, remainder);
        }
        return active_ < most_active_ && energy > dependent_length * dependent_length ? energy : 0;
    }

    // How fast each active multiplier falls as the new one rises.
    void find_exchange_rates()
    {
        std::copy_n(r(active_), active_, exchange_.data());
        for (int j = active_ - 1; j >= 0; --j) {
            const double* column = r(j);
            const double rate = exchange_[j] /= column[j];
            for (int i = 0; i < j; ++i)
                exchange_[i] -= rate * column[i];
        }
    }

    // Raises row i's multiplier until the row holds, dropping rows whose multipliers reach zero.
    bool activate(int i)
    {
        for (double multiplier = 0; ++steps <= steps_per_row * rows_;) {
            const double energy = orthogonalise(row(i));
            find_exchange_rates();
            double step = energy > 0 ? (b_[i] - dot(row(i), z.data())) / energy : INFINITY;
            int blocking = -1;
            for (int j = 0; j < active_; ++j)
                if (exchange_[j] > 0 && multipliers_[j] < step * exchange_[j])
                    step = multipliers_[j] / exchange_[j], blocking = j;
            if (step == INFINITY)
                return false;

            if (energy > 0)
                add_scaled(z.data(), step, q(active_));
            for (int j = 0; j < active_; ++j)
                multipliers_[j] = std::max(multipliers_[j] - step * exchange_[j], 0.0);
            multiplier += step;
            if (blocking < 0) {
                append(std::sqrt(energy), multiplier);
                return true;
            }
            drop(blocking);
        }
        return false;
    }

    void append(double length, double multiplier)
    {
        double* direction = q(active_);
        const double to_unit = 1 / length;
        for (int i = 0; i < width_; ++i)
            direction[i] *= to_unit;
        r(active_)[active_] = length;
        multipliers_[active_++] = multiplier;
    }

    // Givens rotations make R triangular again.
    void drop(int dropped)
    {
        --active_;
        for (int j = dropped; j < active_; ++j) {
            std::copy_n(r(j + 1), j + 2, r(j));
            multipliers_[j] = multipliers_[j + 1];
        }
        for (int j = dropped; j < active_; ++j) {
            const double length = std::sqrt(r(j)[j] * r(j)[j] + r(j)[j + 1] * r(j)[j + 1]);
            const double cosine = r(j)[j] / length, sine = r(j)[j + 1] / length;
            const auto rotate = [=](double& a, double& b) {
                const double turned = cosine * a + sine * b;
                b = cosine * b - sine * a;
                a = turned;
            };
            for (int l = j; l < active_; ++l)
                rotate(r(l)[j], r(l)[j + 1]);
            double *first = q(j), *second = q(j + 1);
            for (int i = 0; i < width_; ++i)
                rotate(first[i], second[i]);
        }
    }

    int rows_ = 0, width_ = 0, most_active_ = 0, active_ = 0;
    std::vector<double> a_, b_, q_, r_, multipliers_, exchange_;
};

} // namespace ciprecode::ISA
