// SPDX-License-Identifier: GPL-3.0-or-later
// The region in which a user's received point must lie, for the symbol 1.
#pragma once

#include "job.h"

namespace ciprecode::ISA {

// A point r has margin t when dot(normal[f], r) >= t * normal[f].real() on both faces.
struct Sector {
    enum class SecondFace { inequality, equality, absent };

    SecondFace second;
    std::complex<double> normal[2];
    double cotangent; // of pi / order

    explicit Sector(const Job& job)
    {
        const double theta = M_PI / job.order;
        cotangent = job.order == 2 ? 0.0 : 1.0 / std::tan(theta);
        if (job.strict || job.order == 2) {
            second = job.strict ? SecondFace::equality : SecondFace::absent;
            normal[0] = {1.0, 0.0};
            normal[1] = {0.0, -1.0};
        } else {
            second = SecondFace::inequality;
            normal[0] = {std::sin(theta), std::cos(theta)};
            normal[1] = std::conj(normal[0]);
        }
    }

    bool is_inequality(int face) const { return face == 0 || second == SecondFace::inequality; }
};

} // namespace ciprecode::ISA
