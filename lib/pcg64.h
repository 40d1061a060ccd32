// SPDX-License-Identifier: GPL-3.0-or-later
// O'Neill's generator PCG64 (XSL RR), as NumPy has it, read from any position.
#pragma once

#include <cstdint>

namespace ciprecode {

struct Pcg64 {
    __extension__ using Wide = unsigned __int128;

    Wide state, increment; // at position 0

    void words(std::uint64_t position, std::int64_t count, std::uint64_t* out) const
    {
        constexpr int ways = 4; // states side by side, so that no multiplication waits for another
        const Step stride = step_of(ways), first = step_of(position);
        Wide states[ways], now = first.factor * state + first.term;
        for (Wide& each : states)
            each = now = multiplier * now + increment;
        for (std::int64_t done = 0; done < count; done += ways)
            for (int i = 0; i < ways; ++i) {
                const auto folded = std::uint64_t(states[i] >> 64 ^ states[i]);
                const auto turn = unsigned(states[i] >> 122);
                if (done + i < count)
                    out[done + i] = folded >> turn | folded << (-turn & 63);
                states[i] = stride.factor * states[i] + stride.term;
            }
    }

private:
    static constexpr Wide multiplier = Wide(0x2360ed051fc65da4) << 64 | 0x4385df649fccf645;

    struct Step {
        Wide factor, term;
    };

    // The map from a state to the one this many positions on, by repeated squaring.
    Step step_of(std::uint64_t positions) const
    {
        Step whole{1, 0};
        for (Step own{multiplier, increment}; positions; positions /= 2) {
            if (positions % 2)
                whole = {own.factor * whole.factor, own.factor * whole.term + own.term};
            own = {own.factor * own.factor, (own.factor + 1) * own.term};
        }
        return whole;
    }
};

} // namespace ciprecode
