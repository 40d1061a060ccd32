// SPDX-License-Identifier: GPL-3.0-or-later
// One vector in double, for what the lanes cannot certify. It also decides infeasibility.
#pragma once

#include "least_distance.h"
#include "sector.h"

namespace ciprecode::ISA {

constexpr double least_margin = 1e-6;     // of the largest row norm: half the promised allowance
constexpr double output_precision = 1e-7; // x is complex64, so no face need hold more closely

class Exact {
public:
    Exact(const Job& job, const Sector& sector) : job_(job), sector_(sector) {}

    void solve(std::int64_t vector, std::int64_t channel, int passes)
    {
        h_ = job_.channels + channel * job_.users * job_.antennas;
        x_ = job_.x + vector * job_.antennas;
        problem_.steps = 0;
        const Outcome outcome = attempt(vector, job_.loading[channel]);
        if (outcome != solved_exactly) {
            std::fill_n(x_, job_.antennas, 0.0f);
            job_.margin[vector] = 0;
        }
        job_.outcome[vector] = outcome;
        job_.iterations[vector] = passes + problem_.steps;
    }

private:
    using Number = std::complex<double>;

    Outcome attempt(std::int64_t vector, double loading)
    {
        double norms[max_size], largest = 0, smallest = INFINITY;
        for (int k = 0; k < job_.users; ++k) {
            const Number symbol = job_.symbols[vector * job_.users + k];
            unturn_[k] = std::conj(symbol) / std::sqrt(std::norm(symbol));
            double energy = loading * loading;
            for (int n = 0; n < job_.antennas; ++n)
                energy += std::norm(entry(k, n));
            if (!std::isfinite(energy + std::norm(unturn_[k])))
                return invalid;
            norms[k] = std::sqrt(energy);
            largest = std::max(largest, norms[k]);
            smallest = std::min(smallest, norms[k]);
        }
        if (smallest <= least_margin * largest)
            return no_margin;

        build_faces(norms, largest, loading);
        const double slack = output_precision / std::hypot(1.0, sector_.cotangent);
        if (!problem_.solve(1 / least_margin, slack) || !scale_to_power())
            return no_margin;
        job_.margin[vector] = achieved_margin();
        return job_.margin[vector] > 0 || loading > 0 ? solved_exactly : no_margin;
    }

    Number entry(int k, int n) const { return h_[k * job_.antennas + n]; }

    // An equality is written as two opposite inequalities.
    void build_faces(const double* norms, double largest, double loading)
    {
        const Number normals[] = {sector_.normal[0], sector_.normal[1], -sector_.normal[1]};
        const int faces = sector_.is_inequality(1) ? 2 : job_.strict ? 3 : 1;
        const int antennas = job_.antennas;
        problem_.resize(faces * job_.users, 2 * (antennas + (loading > 0 ? job_.users : 0)));
        for (int k = 0; k < job_.users; ++k)
            for (int f = 0; f < faces; ++f) {
                const Number turn = std::conj(normals[f]) * unturn_[k] / norms[k];
                Number* row = reinterpret_cast<Number*>(problem_.row(k * faces + f));
                for (int n = 0; n < antennas; ++n)
                    row[n] = std::conj(turn * entry(k, n));
                if (loading > 0)
                    row[antennas + k] = std::conj(turn) * loading;
                problem_.bound(k * faces + f) = normals[f].real() * largest / norms[k];
            }
    }

    bool scale_to_power()
    {
        const Number* z = reinterpret_cast<const Number*>(problem_.z.data());
        double energy = 0;
        for (int n = 0; n < job_.antennas; ++n)
            energy += std::norm(z[n]);
        if (!(energy > 0))
            return false;
        const double scale = job_.amplitude / std::sqrt(energy);
        for (int n = 0; n < job_.antennas; ++n)
            x_[n] = std::complex<float>(z[n] * scale);
        return true;
    }

    double achieved_margin() const
    {
        double margin = INFINITY;
        for (int k = 0; k < job_.users; ++k) {
            Number point = 0;
            for (int n = 0; n < job_.antennas; ++n)
                point += entry(k, n) * Number(x_[n]);
            point *= unturn_[k];
            margin = std::min(margin, point.real() - std::abs(point.imag()) * sector_.cotangent);
        }
        return margin;
    }

    const Job& job_;
    const Sector& sector_;
    LeastDistance problem_;
    const std::complex<float>* h_ = nullptr;
    std::complex<float>* x_ = nullptr;
    Number unturn_[max_size]; // conj of the unit symbols
};

} // namespace ciprecode::ISA
