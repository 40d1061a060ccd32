// SPDX-License-Identifier: GPL-3.0-or-later
// Takes a report's own phase and delay out, by laying it over the report before.
#pragma once

#include <complex>
#include <vector>

namespace ciprecode {

// `before` and `rows` are (count, antennas), and `subcarriers` rises. Writes the factor for each
// subcarrier that brings the rows nearest to those before, and returns their inner product then.
inline double align(const std::complex<float>* before, const std::complex<double>* rows,
                    const double* subcarriers, int count, int antennas, std::complex<double>* turns)
{
    std::vector<std::complex<double>> overlaps(count);
    std::complex<double> neighbours = 0;
    for (int s = 0; s < count; ++s) {
        for (int i = s * antennas; i < (s + 1) * antennas; ++i)
            overlaps[s] += std::conj(std::complex<double>(before[i])) * rows[i];
        if (s && subcarriers[s] - subcarriers[s - 1] < 1.5)
            neighbours += std::conj(overlaps[s - 1]) * overlaps[s];
    }
    const auto turn_by = [&](double slope) {
        std::complex<double> sum = 0;
        for (int s = 0; s < count; ++s)
            sum += overlaps[s] * (turns[s] = std::polar(1.0, -slope * subcarriers[s]));
        const std::complex<double> phase = std::polar(1.0, -std::arg(sum));
        for (int s = 0; s < count; ++s)
            turns[s] *= phase;
        return std::abs(sum);
    };
    // The neighbours give the delay roughly, and one step of least squares refines it.
    const double slope = std::arg(neighbours);
    turn_by(slope);
    double total = 0, first = 0, second = 0, lean = 0;
    for (int s = 0; s < count; ++s) {
        const double weight = std::sqrt(std::norm(overlaps[s]));
        total += weight;
        first += weight * subcarriers[s];
        second += weight * subcarriers[s] * subcarriers[s];
        lean += subcarriers[s] * (overlaps[s] * turns[s]).imag();
    }
    const double spread = total > 0 ? second - first * first / total : 0;
    return turn_by(spread > 1e-9 * total ? slope + lean / spread : slope);
}

} // namespace ciprecode
