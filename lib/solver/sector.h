// SPDX-License-Identifier: GPL-3.0-or-later
// The region in which a user's received point must lie.
#pragma once

#include <type_traits>

#include "../simd.h"
#include "job.h"

namespace ciprecode::ISA {

// For the PSK symbol 1, a point r has margin t when dot(normal[f], r) >= t * depth on both faces.
// A QAM symbol has a face for each coordinate: an equality, unless it is the outermost.
struct Sector {
    enum class SecondFace { inequality, equality, absent };

    SecondFace second = SecondFace::inequality;
    std::complex<double> normal[2], step; // the step leads to the next PSK symbol
    double depth;
    double cotangent = 0; // of pi / order
    double half_step = 0; // between QAM levels
    double outer = 0;     // QAM coordinates beyond it are the outermost
    bool has_fixed_faces; // that some lanes always keep active, or never make so

    explicit Sector(const Job& job) : has_fixed_faces(job.qam || job.prices)
    {
        const double theta = job.qam ? M_PI / 4 : M_PI / job.order;
        cotangent = job.order == 2 ? 0.0 : 1.0 / std::tan(theta);
        step = std::polar(1.0, 2 * theta);
        if (job.strict || job.order == 2) {
            second = job.strict ? SecondFace::equality : SecondFace::absent;
            normal[0] = {1.0, 0.0};
            normal[1] = {0.0, -1.0};
        } else {
            normal[0] = {std::sin(theta), std::cos(theta)};
            normal[1] = std::conj(normal[0]);
        }
        depth = normal[0].real();
        if (job.qam) {
            depth = half_step = std::sqrt(1.5 / (job.order - 1));
            outer = (std::sqrt(job.order) - 2) * half_step;
        }
    }

    bool is_inequality(int face) const { return face == 0 || second == SecondFace::inequality; }

    // For a unit PSK symbol; or how far a point is from the edges of a QAM symbol times the gain.
    template <class Point, class Value>
    Value margin(const Point& symbol, const Point& point, Value gain) const
    {
        using Scalar = std::conditional_t<std::is_same_v<Value, Real>, float, double>;
        const auto size = [](Value a) { return a < 0 ? -a : a; };
        if (!half_step)
            return symbol.re * point.re + symbol.im * point.im -
                   size(symbol.re * point.im - symbol.im * point.re) * Scalar(cotangent);
        const auto stray = [&](Value wanted, Value got) {
            const Value inwards = size(wanted) * gain - (wanted < 0 ? -got : got);
            return size(wanted) > Scalar(outer) ? inwards : size(inwards);
        };
        const Value re = stray(symbol.re, point.re), im = stray(symbol.im, point.im);
        return gain * Scalar(half_step) - (re > im ? re : im);
    }
};

inline Complex normal_of(const Sector& sector, int face) { return wide(sector.normal[face]); }

} // namespace ciprecode::ISA
