// SPDX-License-Identifier: GPL-3.0-or-later
// Viterbi's decoder for the convolutional code 133, 171 (octal).
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <vector>

namespace ciprecode {

// A soft bit above zero speaks for 0. A state is the last six bits, the newest highest.
// Of the first bits, those whose entry in `known` is 0 or 1 are taken to be that.
inline void viterbi(const float* soft, std::size_t steps, const std::int8_t* known,
                    std::size_t known_count, bool terminated, std::uint8_t* bits)
{
    constexpr unsigned states = 64;
    std::array<float, states> score, next;
    score.fill(-1e30f);
    score[0] = 0;
    std::vector<std::uint64_t> choices(steps);
    for (std::size_t step = 0; step < steps; ++step) {
        const float a = soft[2 * step], b = soft[2 * step + 1];
        const float gain[4] = {a + b, a - b, b - a, -a - b};
#pragma GCC unroll 64
        for (unsigned state = 0; state < states; ++state) {
            const unsigned window = state << 1, from = window % states;
            // Both generators take the oldest bit, so it turns both outputs over.
            const float own =
                gain[2 * __builtin_parity(window & 0133) + __builtin_parity(window & 0171)];
            const float zero = score[from] + own, one = score[from + 1] - own;
            next[state] = std::max(zero, one);
            choices[step] |= std::uint64_t(one > zero) << state;
        }
        score = next;
        if (step < known_count && known[step] >= 0)
            std::fill_n(score.begin() + (known[step] ? 0 : states / 2), states / 2, -1e30f);
    }
    unsigned state = terminated ? 0 : std::max_element(score.begin(), score.end()) - score.begin();
    for (std::size_t step = steps; step--;) {
        bits[step] = state >> 5;
        state = (state << 1) % states | (choices[step] >> state & 1);
    }
}

} // namespace ciprecode
