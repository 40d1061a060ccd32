// SPDX-License-Identifier: GPL-3.0-or-later
// One vector in double, for what the lanes cannot certify.
#pragma once

#include "least_distance.h"
#include "sector.h"

namespace ciprecode::ISA {

constexpr double least_margin = 1e-6;     // of the largest row norm: half the promised allowance
constexpr double output_precision = 1e-7; // x is complex64, so no face need hold more closely

class Exact {
public:
    Exact(const Job& job, const Sector& sector) : job_(job), sector_(sector) {}

    // Returns the outcome. Only with a positive margin does it write an answer.
    std::uint8_t solve(std::int64_t vector, std::int64_t channel)
    {
        h_ = job_.channels + channel * job_.users * job_.antennas;
        x_ = job_.x + vector * job_.antennas;
        problem_.steps = 0;
        const bool solved = attempt(vector, job_.ci_loading(channel));
        job_.iterations[vector] += problem_.steps;
        return solved ? decided_exactly : decided_exactly | fell_back;
    }

private:
    using Number = std::complex<double>;

    bool attempt(std::int64_t vector, double loading)
    {
        double norms[max_size], largest = 0, smallest = INFINITY;
        for (int k = 0; k < job_.users; ++k) {
            const Number symbol = job_.symbols[vector * job_.users + k];
            symbols_[k] = job_.qam ? symbol : symbol / std::sqrt(std::norm(symbol));
            double energy = loading * loading;
            for (int n = 0; n < job_.antennas; ++n)
                energy += std::norm(entry(k, n));
            if (!std::isfinite(energy + std::norm(symbols_[k])))
                return false; // the fallback marks it invalid
            norms[k] = std::sqrt(energy);
            largest = std::max(largest, norms[k]);
            smallest = std::min(smallest, norms[k]);
        }
        if (smallest <= least_margin * largest)
            return false;

        build_faces(norms, largest, loading);
        const double slack = job_.qam ? 0 : output_precision / std::hypot(1.0, sector_.cotangent);
        if (!problem_.solve(1 / least_margin, slack))
            return false;
        const double gain = scale_to_power() * largest;
        if (!(gain < INFINITY))
            return false;
        if (job_.qam)
            job_.gain[vector] = gain;
        job_.margin[vector] = achieved_margin(gain);
        return job_.margin[vector] > 0 || loading > 0;
    }

    Number entry(int k, int n) const { return h_[k * job_.antennas + n]; }

    struct Face {
        int user;
        Number normal;
        double level; // dot(normal, point) must reach it
    };

    // An equality is written as two opposite inequalities.
    void list_faces(int k)
    {
        const Number symbol = symbols_[k];
        if (!job_.qam) {
            const Number normals[] = {sector_.normal[0], sector_.normal[1], -sector_.normal[1]};
            for (int f = 0; f < (sector_.is_inequality(1) ? 2 : job_.strict ? 3 : 1); ++f)
                faces_.push_back({k, normals[f] * symbol, normals[f].real()});
            return;
        }
        for (const Number part : {Number(symbol.real(), 0), Number(0, symbol.imag())}) {
            const double level = std::abs(part);
            faces_.push_back({k, part / level, level});
            if (level < sector_.outer)
                faces_.push_back({k, -part / level, -level});
        }
    }

    void build_faces(const double* norms, double largest, double loading)
    {
        const int antennas = job_.antennas;
        faces_.clear();
        for (int k = 0; k < job_.users; ++k)
            list_faces(k);
        problem_.resize(int(faces_.size()), 2 * (antennas + (loading > 0 ? job_.users : 0)));
        for (int i = 0; i < int(faces_.size()); ++i) {
            const auto [k, normal, level] = faces_[i];
            const Number turn = normal / norms[k];
            Number* row = reinterpret_cast<Number*>(problem_.row(i));
            for (int n = 0; n < antennas; ++n)
                row[n] = turn * std::conj(entry(k, n));
            if (loading > 0)
                row[antennas + k] = turn * loading;
            problem_.bound(i) = level * largest / norms[k];
        }
    }

    double scale_to_power()
    {
        const Number* z = reinterpret_cast<const Number*>(problem_.z.data());
        double energy = 0;
        for (int n = 0; n < job_.antennas; ++n)
            energy += std::norm(z[n]);
        const double scale = job_.amplitude / std::sqrt(energy);
        for (int n = 0; n < job_.antennas; ++n)
            x_[n] = std::complex<float>(z[n] * scale);
        return scale;
    }

    double achieved_margin(double gain) const
    {
        const auto parts = [](Number a) { return ComplexOf<double>{a.real(), a.imag()}; };
        double margin = INFINITY;
        for (int k = 0; k < job_.users; ++k) {
            Number point = 0;
            for (int n = 0; n < job_.antennas; ++n)
                point += entry(k, n) * Number(x_[n]);
            margin = std::min(margin, sector_.margin(parts(symbols_[k]), parts(point), gain));
        }
        return margin;
    }

    const Job& job_;
    const Sector& sector_;
    LeastDistance problem_;
    const std::complex<float>* h_ = nullptr;
    std::complex<float>* x_ = nullptr;
    Number symbols_[max_size]; // of modulus 1 for PSK
    std::vector<Face> faces_;
};

} // namespace ciprecode::ISA
