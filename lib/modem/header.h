// SPDX-License-Identifier: GPL-3.0-or-later
// The OFDM header's coded bits on its cells, where they repeat until its symbols are full.
#pragma once

#include <string_view>

#include "estimation.h"

namespace ciprecode {

// Writes the QPSK cells for these bits, given as text, in the convolutional code 133, 171 (octal).
inline void modulate_header(std::string_view bits, int count, std::complex<float>* cells)
{
    constexpr int tail = 6;
    const int steps = int(bits.size()) + tail;
    unsigned window = 0; // the last seven bits, the newest highest
    const auto level = [&](unsigned taps) {
        return __builtin_parity(window & taps) ? -M_SQRT1_2 : M_SQRT1_2;
    };
    for (int i = 0; i < std::min(count, steps); ++i) {
        window = window / 2 + (i < steps - tail && bits[i] == '1' ? 1 << tail : 0);
        cells[i] = std::complex<float>(std::complex<double>(level(0133), level(0171)));
    }
    for (int i = steps; i < count; ++i)
        cells[i] = cells[i - steps];
}

// Adds up the soft bits of `symbols` symbols from `first` on, against a reference for each
// subcarrier, in `length` places. `descrambler` is (symbols, subcarriers). The largest bit that
// goes in is 1 in size.
inline void header_soft_bits(const Band& band, int first, int symbols,
                             const std::complex<double>* reference,
                             const std::complex<float>* descrambler, int length, float* soft)
{
    std::vector<std::complex<double>> sums(length / 2);
    double largest = 0;
    for (int t = 0, i = 0, place = 0; t < symbols; ++t)
        for (int s = 0; s < band.count; ++s, ++i, place = (place + 1) % (length / 2)) {
            const std::complex<double> cell = band.row(s)[first + t] * descrambler[i];
            const std::complex<double> own = cell * std::conj(reference[s]);
            largest = std::max({largest, std::abs(own.real()), std::abs(own.imag())});
            sums[place] += own;
        }
    for (const std::complex<double> sum : sums) {
        *soft++ = largest > 0 ? float(sum.real() / largest) : 0;
        *soft++ = largest > 0 ? float(sum.imag() / largest) : 0;
    }
}

} // namespace ciprecode
