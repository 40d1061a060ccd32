// SPDX-License-Identifier: GPL-3.0-or-later
// Fourier transforms side by side, one in each SIMD lane.
#pragma once

#include <vector>

#include "../simd.h"

namespace ciprecode::ISA {

using Sample = std::complex<float>;
using Value = std::complex<double>;

// first, first exp(j radians), first exp(2 j radians) and so on.
inline std::vector<Sample> powers(double radians, int count, Value first = 1)
{
    std::vector<Sample> result(count);
    const Value step = std::polar(1.0, radians);
    for (Sample& value : result)
        value = Sample(first), first *= step;
    return result;
}

inline Complex spread(Sample value) { return {wide(value.real()), wide(value.imag())}; }

inline std::vector<int> bit_reversal(int size)
{
    std::vector<int> reversed(size);
    for (int i = 1; i < size; ++i)
        reversed[i] = reversed[i / 2] / 2 + (i % 2) * (size / 2);
    return reversed;
}

// The input lies in bit-reversed order.
inline void transform(Complex* values, const std::vector<Sample>& turns, int size)
{
    for (int half = 1, step = size / 2; half < size; half *= 2, step /= 2)
        for (Complex* group = values; group < values + size; group += 2 * half)
            for (int i = 0; i < half; ++i) {
                const Complex turned = spread(turns[i * step]) * group[i + half];
                group[i + half] = group[i] - turned;
                group[i] = group[i] + turned;
            }
}

} // namespace ciprecode::ISA
