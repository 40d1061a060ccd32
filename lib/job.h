// SPDX-License-Identifier: GPL-3.0-or-later
// What the binding hands to the kernel, which is compiled once for each instruction set.
#pragma once

#include <complex>
#include <cstdint>

namespace ciprecode {

constexpr int max_size = 128; // users, and antennas

enum Outcome : std::uint8_t {
    certified_in_lane,
    solved_exactly,
    no_margin, // x is zero, and the caller falls back to RZF
    invalid,   // a NaN, an infinity or a zero symbol
};

struct Job {
    int users, antennas, order;
    bool strict, warm_start, exact_only;

    std::int64_t channel_count;
    const std::complex<float>* channels; // (channel_count, users, antennas)
    const std::int64_t* ends;            // channel c serves the vectors before ends[c]
    const double* loading;               // sqrt(a) of CI-MMSE for each channel, else 0
    const std::complex<float>* symbols;  // (vectors, users)
    double amplitude;                    // sqrt(power)

    std::complex<float>* x; // (vectors, antennas)
    double* margin;
    std::int32_t* iterations;
    std::uint8_t* outcome;
};

// Each solves vectors [begin, end). A vector's answer never depends on the others.
using Solve = void(const Job& job, std::int64_t begin, std::int64_t end);
namespace portable {
Solve solve;
}
namespace avx2 {
Solve solve;
}
namespace avx512 {
Solve solve;
}

} // namespace ciprecode
