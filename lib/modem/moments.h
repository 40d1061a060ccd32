// SPDX-License-Identifier: GPL-3.0-or-later
// What a receiver's DC and I/Q imbalance are measured from, in one pass over the samples.
#pragma once

#include <algorithm>
#include <complex>
#include <cstdint>

namespace ciprecode {

struct Moments {
    std::complex<double> mean;
    double variance;
    std::complex<double> square; // the mean of (x - mean)^2
};

// Sums run from the first sample, so that a large DC costs no digits.
inline Moments moments_of(const std::complex<float>* samples, std::int64_t count)
{
    const std::complex<double> first = samples[0];
    std::complex<double> sum = 0, squares = 0;
    double energy = 0;
    for (std::int64_t i = 0; i < count; ++i) {
        const std::complex<double> value = std::complex<double>(samples[i]) - first;
        sum += value;
        squares += value * value;
        energy += std::norm(value);
    }
    const std::complex<double> mean = sum / double(count);
    return {first + mean, std::max(energy / count - std::norm(mean), 0.0),
            squares / double(count) - mean * mean};
}

} // namespace ciprecode
