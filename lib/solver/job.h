// SPDX-License-Identifier: GPL-3.0-or-later
// What the binding hands to the kernel, which is compiled once for each instruction set.
#pragma once

#include <algorithm>
#include <atomic>
#include <complex>
#include <cstdint>

namespace ciprecode {

constexpr int max_size = 128; // users, and antennas

// Flags. With none, a lane certified the answer.
enum Outcome : std::uint8_t {
    decided_exactly = 1,
    fell_back = 2, // no positive margin exists, so x is RZF
    invalid = 4,   // a NaN, an infinity or a zero symbol
};

// Triage's rules, which the OSQP solver shares.
constexpr int most_rounds = 6;
// Sectors that one user may be given besides its own. A region must stay convex.
constexpr int most_opened(int order) { return order <= 4 ? 2 : std::max(1, order / 2 - 2); }
constexpr float least_saving = 1e-3f; // of expected errors; far more than rounding can feign

struct Job {
    int users, antennas, order;
    bool qam, strict;
    bool linear; // RZF for every vector
    bool loaded; // CI has the loading too, which makes it CI-MMSE
    bool warm_start, exact_only;

    std::int64_t channel_count;
    const std::complex<float>* channels; // (channel_count, users, antennas)
    const std::int64_t* ends;            // channel c serves the vectors before ends[c]
    const double* loading;               // sqrt(a) for each channel
    const float* prices;                 // (channel_count, users) for triage, else null
    const std::complex<float>* symbols;  // (vectors, users)
    double amplitude;                    // sqrt(power)

    std::complex<float>* x; // (vectors, antennas)
    double* margin;
    std::int32_t* iterations;
    std::uint8_t* outcome;
    double* gain;           // for QAM: each vector's own
    std::uint8_t* given_up; // (vectors, users) for triage; it starts as zeros

    double ci_loading(std::int64_t channel) const { return loaded ? loading[channel] : 0.0; }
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

// The constants of `ci-fast`, in the order of precoding/fast.py. Each triple holds the values
// in the first, the middle and the last round.
struct Tuning {
    float rounds, start, load, leverage_power, target_power, weight_power;
    float pull[3], fade[3], edge[3], step[3], level[3];
};

// Some of one channel's QPSK vectors, for `ci-fast`.
struct Stretch {
    std::int64_t channel, begin, end;
    double energy; // of their x, which is at no particular scale
};

struct FastJob : Job {
    const Tuning* tunings; // for each channel
    const double* norms;   // (channel_count, users), of the rows
    const double* typical; // a typical norm for each channel
};

// Writes the stretch's energy, and the x and the margin of its vectors.
using SolveFast = void(const FastJob& job, Stretch& stretch);
// Solves shares until none is left. A vector's answer never depends on the others.
using Solve = void(const Job& job, Shares& shares);
// Writes (channel_count, users) prices for triage.
using Price = void(const Job& job, float* prices);

#if defined(ISA)
namespace ISA {
Solve solve_shares;
Price price;
SolveFast solve_fast;
}
#endif

} // namespace ciprecode
