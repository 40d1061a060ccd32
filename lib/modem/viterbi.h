// SPDX-License-Identifier: GPL-3.0-or-later
// Viterbi's decoder for the convolutional code 133, 171 (octal).
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <string_view>
#include <vector>

namespace ciprecode {

// A soft bit above zero speaks for 0. A state is the last six bits, the newest highest.
// Of the first bits, those that `known` has as 0 or 1, and not as ?, are taken to be that.
// The bits are written as text.
inline void viterbi(const float* soft, std::size_t steps, std::string_view known, bool terminated,
                    char* bits)
{
    constexpr unsigned states = 64, half = states / 2;
    // Both generators take the oldest and the newest bit, so either turns both outputs over.
    std::array<float, half> first, second;
    for (unsigned low = 0; low < half; ++low) {
        first[low] = __builtin_parity(low << 1 & 0133) ? -1 : 1;
        second[low] = __builtin_parity(low << 1 & 0171) ? -1 : 1;
    }
    std::array<float, states> score, next;
    score.fill(-1e30f);
    score[0] = 0;
    std::vector<std::array<std::int32_t, states>> choices(steps);
    for (std::size_t step = 0; step < steps; ++step) {
        const float a = soft[2 * step], b = soft[2 * step + 1];
        std::int32_t* __restrict chosen = choices[step].data();
        for (unsigned low = 0; low < half; ++low) {
            const float own = a * first[low] + b * second[low];
            const float even = score[2 * low], odd = score[2 * low + 1];
            next[low] = std::max(even + own, odd - own), chosen[low] = odd - own > even + own;
            next[half + low] = std::max(even - own, odd + own);
            chosen[half + low] = odd + own > even - own;
        }
        score = next;
        if (step < known.size() && known[step] != '?')
            std::fill_n(score.begin() + (known[step] == '1' ? 0 : half), half, -1e30f);
    }
    unsigned state = terminated ? 0 : std::max_element(score.begin(), score.end()) - score.begin();
    for (std::size_t step = steps; step--;) {
        bits[step] = char('0' + (state >> 5));
        state = (state << 1) % states | choices[step][state];
    }
}

} // namespace ciprecode
