// SPDX-License-Identifier: GPL-3.0-or-later
// The last steps of an OFDM frame: prefix, filter and full scale, in one pass over memory.
#include <cmath>
#include <cstring>
#include <vector>

#include "inner_loops.h"

namespace ciprecode::ISA {

std::int64_t finish_symbols(const Symbols& in, std::complex<float>* history,
                            std::complex<float>* samples)
{
    const int period = in.size + in.prefix, memory = in.tap_count - 1;
    std::vector<std::complex<float>> line(memory + period);
    const float* parts = reinterpret_cast<const float*>(line.data());
    std::int64_t clipped = 0;
    for (int antenna = 0; antenna < in.antennas; ++antenna) {
        std::copy_n(history + antenna * memory, memory, line.data());
        for (std::int64_t symbol = antenna * in.count; symbol < (antenna + 1) * in.count;
             ++symbol) {
            const std::complex<float>* body = in.bodies + symbol * in.size;
            std::copy_n(body + in.size - in.prefix, in.prefix, &line[memory]);
            std::copy_n(body, in.size, &line[memory + in.prefix]);
            float* __restrict out = reinterpret_cast<float*>(samples + symbol * period);
            std::fill_n(out, 2 * period, 0.0f);
            for (int tap = 0; tap <= memory; ++tap) {
                const float weight = in.taps[tap], *from = parts + 2 * (memory - tap);
                for (int i = 0; i < 2 * period; ++i)
                    out[i] += weight * from[i];
            }
            int over = 0;
            for (int i = 0; i < 2 * period; ++i)
                over |= std::fabs(out[i]) > 1;
            for (int i = 0; over && i < 2 * period; i += 2) {
                clipped += std::fabs(out[i]) > 1 || std::fabs(out[i + 1]) > 1;
                out[i] = std::clamp(out[i], -1.0f, 1.0f);
                out[i + 1] = std::clamp(out[i + 1], -1.0f, 1.0f);
            }
            std::memmove(line.data(), &line[period], memory * sizeof line[0]);
        }
        std::copy_n(line.data(), memory, history + antenna * memory);
    }
    return clipped;
}

} // namespace ciprecode::ISA
