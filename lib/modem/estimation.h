// SPDX-License-Identifier: GPL-3.0-or-later
// What a receiver measures on an OFDM frame's data subcarriers: rows of H, and its payload's gain.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <vector>

#include "delay.h"

namespace ciprecode {

// A frame's (size, stride) cells in the order of an FFT, and some of its subcarriers.
struct Band {
    const std::complex<float>* cells;
    int size, stride;
    const double* subcarriers; // counted from the centre
    int count;

    const std::complex<float>* row(int place) const
    {
        return cells + std::int64_t(int(subcarriers[place]) & (size - 1)) * stride;
    }
    double radians(double delay) const { return 2 * M_PI * delay / size; } // for each subcarrier
};

// Despreads the training from symbol `first` on, with an (antennas, antennas) code and a
// (count, antennas) scrambler. Writes the rows without their mean delay, and returns that.
inline double measure_rows(const Band& band, int first, int antennas,
                           const std::complex<float>* code, const std::complex<float>* scrambler,
                           std::complex<double>* rows)
{
    std::complex<double> neighbours = 0;
    std::vector<std::complex<float>> sums(antennas);
    for (int s = 0; s < band.count; ++s) {
        std::fill(sums.begin(), sums.end(), 0);
        for (int t = 0; t < antennas; ++t) {
            const std::complex<float> cell = band.row(s)[first + t];
            for (int n = 0; n < antennas; ++n)
                sums[n] += cell * std::conj(code[t * antennas + n]);
        }
        const bool follows = s && band.subcarriers[s] - band.subcarriers[s - 1] < 1.5;
        for (int n = 0, i = s * antennas; n < antennas; ++n, ++i) {
            rows[i] = sums[n] * std::conj(scrambler[i]);
            neighbours += follows ? std::conj(rows[i]) * rows[i - antennas] : 0;
        }
    }
    std::vector<std::complex<double>> turns(band.count);
    ramp(std::arg(neighbours), band.subcarriers, band.count, turns.data());
    for (int s = 0; s < band.count; ++s)
        for (int n = 0; n < antennas; ++n)
            rows[s * antennas + n] *= turns[s];
    return std::arg(neighbours) / band.radians(1);
}

struct Smoothed {
    double price, worth; // of a term; and of those that were kept, less their price
};

// Fits (count, antennas) rows by the first of these (count, count) orthonormal shapes, as many as
// are worth `markup` times the noise. The last quarter of the terms tell that noise too, up to
// `most_share` of the mean term.
inline Smoothed smooth_rows(const std::complex<double>* raw, int count, int antennas,
                            const double* shapes, double noise_power, double most_share,
                            double markup, std::complex<double>* rows)
{
    std::vector<std::complex<double>> terms(count * antennas);
    std::vector<double> powers(count);
    const int last = (count + 3) / 4;
    double all = 0, late = 0;
    for (int term = 0; term < count; ++term) {
        const double* shape = shapes + std::int64_t(term) * count;
        for (int n = 0; n < antennas; ++n) {
            std::complex<double> sums[2] = {}; // two, so that no addition waits for the last
            for (int s = 0; s + 1 < count; s += 2)
                for (int i = 0; i < 2; ++i)
                    sums[i] += shape[s + i] * raw[(s + i) * antennas + n];
            sums[0] += count % 2 ? shape[count - 1] * raw[(count - 1) * antennas + n] : 0;
            powers[term] += std::norm(terms[term * antennas + n] = sums[0] + sums[1]) / antennas;
        }
        all += powers[term], late += term >= count - last ? powers[term] : 0;
    }
    const double price =
        markup * std::max(noise_power, std::min(late / last, most_share * all / count));
    double worth = 0, best = powers[0] - price;
    int kept = 1;
    for (int term = 0; term < count; ++term)
        if ((worth += powers[term] - price) > best)
            best = worth, kept = term + 1;
    std::fill_n(rows, count * antennas, 0);
    for (int term = 0; term < kept; ++term)
        for (int s = 0; s < count; ++s)
            for (int n = 0; n < antennas; ++n)
                rows[s * antennas + n] +=
                    shapes[std::int64_t(term) * count + s] * terms[term * antennas + n];
    return {price, best};
}

struct Beam {
    double delay;
    std::complex<double> level; // 0 if nothing was heard
};

// Fits one delay and one gain to the references in this symbol, whose values are `known`.
// It tries as many delays within `reach` of the expected one, and refines the best.
inline Beam fit_references(const Band& band, int symbol, const std::complex<float>* known,
                           double expected, double reach, int trials)
{
    using Value = std::complex<double>;
    const int count = band.count;
    std::vector<Value> heard(count), turned(count), steps(count);
    for (int s = 0; s < count; ++s)
        heard[s] = band.row(s)[symbol] * std::conj(known[s]);
    const auto turn_by = [&](double delay) {
        ramp(band.radians(delay), band.subcarriers, count, turned.data());
        Value sum = 0;
        for (int s = 0; s < count; ++s)
            sum += turned[s] *= heard[s];
        return sum;
    };
    const double step = 2 * reach / (trials - 1);
    ramp(band.radians(step), band.subcarriers, count, steps.data());
    double delay = expected - reach, most = std::norm(turn_by(delay));
    for (int trial = 1; trial < trials; ++trial) {
        Value sum = 0;
        for (int s = 0; s < count; ++s)
            sum += turned[s] *= steps[s];
        if (std::norm(sum) > most)
            most = std::norm(sum), delay = expected - reach + trial * step;
    }
    if (!(most > 0))
        return {expected, 0};
    const Value sum = turn_by(delay);
    double total = 0, centre = 0, lean = 0, spread = 0;
    for (int s = 0; s < count; ++s)
        total += std::norm(turned[s]), centre += std::norm(turned[s]) * band.subcarriers[s];
    for (int s = 0; s < count; ++s) {
        const double offset = band.radians(band.subcarriers[s] - centre / total);
        lean += std::norm(turned[s]) * offset * std::arg(turned[s] * std::conj(sum));
        spread += std::norm(turned[s]) * offset * offset;
    }
    delay -= spread > 0 ? lean / spread : 0;
    return {delay, turn_by(delay) / double(count)};
}

// Writes the (count, symbols) cells from symbol `first` on, without this beam's delay and gain.
inline void take_payload(const Band& band, int first, int symbols, Beam beam,
                         std::complex<float>* out)
{
    std::vector<std::complex<double>> turns(band.count);
    ramp(band.radians(beam.delay), band.subcarriers, band.count, turns.data());
    for (int s = 0; s < band.count; ++s, out += symbols) {
        const std::complex<float> factor(turns[s] / beam.level), *cells = band.row(s) + first;
        for (int t = 0; t < symbols; ++t)
            out[t] = cells[t] * factor;
    }
}

} // namespace ciprecode
