// SPDX-License-Identifier: GPL-3.0-or-later
// What the binding hands to the kernel, which is compiled once for each instruction set.
#pragma once

#include <algorithm>
#include <atomic>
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

// Hands out the vectors. Shares shrink as the work runs out, so that threads end together.
class Shares {
public:
    static constexpr std::int64_t least = 256;

    Shares(std::int64_t vectors, int threads) : vectors_(vectors), parts_(2 * threads - 1) {}

    bool take(std::int64_t& begin, std::int64_t& end)
    {
        begin = next_;
        do
            end = begin + std::max(least, (vectors_ - begin) / parts_);
        while (!next_.compare_exchange_weak(begin, end));
        end = std::min(end, vectors_);
        return begin < end;
    }

private:
    const std::int64_t vectors_, parts_;
    std::atomic<std::int64_t> next_{0};
};

// Each solves shares until none is left. A vector's answer never depends on the others.
using Solve = void(const Job& job, Shares& shares);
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
