// SPDX-License-Identifier: GPL-3.0-or-later
// What a delay does to the subcarriers.
#pragma once

#include <complex>

namespace ciprecode {

// Writes exp(j radians s) for these rising subcarriers, which lie whole steps apart.
inline void ramp(double radians, const double* subcarriers, int count, std::complex<double>* turns)
{
    const std::complex<double> step = std::polar(1.0, radians);
    for (int i = 0; i < count; ++i) {
        const double gap = i ? subcarriers[i] - subcarriers[i - 1] : 0;
        turns[i] = gap < 0.5 || gap > 2.5 ? std::polar(1.0, radians * subcarriers[i])
                                          : turns[i - 1] * (gap < 1.5 ? step : step * step);
    }
}

} // namespace ciprecode
