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
    const auto butterfly = [](Complex turn, Complex& a, Complex& b) {
        const Complex turned = turn * b;
        b = a - turned, a = a + turned;
    };
    int half = 1, step = size / 2;
    for (; 4 * half <= size; half *= 4, step /= 4) // two stages at once, in registers
        for (Complex* group = values; group < values + size; group += 4 * half)
            for (int i = 0; i < half; ++i) {
                Complex* own = group + i;
                Complex a = own[0], b = own[half], c = own[2 * half], d = own[3 * half];
                const Complex inner = spread(turns[i * step]), outer = spread(turns[i * step / 2]);
                butterfly(inner, a, b), butterfly(inner, c, d), butterfly(outer, a, c);
                butterfly(spread(turns[(i + half) * step / 2]), b, d);
                own[0] = a, own[half] = b, own[2 * half] = c, own[3 * half] = d;
            }
    for (int i = 0; half < size && i < half; ++i)
        butterfly(spread(turns[i]), values[i], values[i + half]);
}

} // namespace ciprecode::ISA
