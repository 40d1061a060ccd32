// SPDX-License-Identifier: GPL-3.0-or-later
// A user's own gain across the band and through the frame, from its decisions. See docs/ofdm.md.
#pragma once

#include <algorithm>
#include <cmath>
#include <complex>
#include <vector>

namespace ciprecode {

struct Payload {
    std::complex<float>* cells; // (carriers, symbols)
    int carriers, symbols;
};

// Square QAM with `side` levels each way, `step` apart.
struct QamGrid {
    int side;
    float step;

    int level(float part) const
    {
        return int(std::min(std::max(0.0f, part * (1 / step) + side / 2.0f), side - 1.0f));
    }
    float value(int place) const { return (place - (side - 1) / 2.0f) * step; }
    std::complex<float> operator()(std::complex<float> z) const
    {
        return {value(level(z.real())), value(level(z.imag()))};
    }
};

// Its points are in the order of their angles.
struct PskRing {
    std::vector<std::complex<float>> points;

    std::complex<float> operator()(std::complex<float> z) const
    {
        const int order = int(points.size());
        const float place = std::arg(z * std::conj(points[0])) * float(order / (2 * M_PI));
        return points[std::isfinite(place) ? int(place + order + 0.5f) % order : 0];
    }
};

// Divides out a gain with a slope in time and in frequency. It looks at every `stride`th symbol,
// and only at those nearest to an inner point, which CI leaves in its place.
inline void level_by_inner_points(const Payload& in, int stride, const QamGrid& grid)
{
    const auto ramp = [](int place, int count) { return (place + 0.5f) / count - 0.5f; };
    const auto is_inner = [&](float part) {
        return (grid.level(part) > 0) & (grid.level(part) < grid.side - 1);
    };
    std::complex<double> fits[3] = {};
    double energies[3] = {}, noise = 0, count = 0;
    for (int s = 0, t = 0; s < in.carriers; ++s, t -= in.symbols)
        for (; t < in.symbols; t += stride) {
            const std::complex<float> z = in.cells[s * in.symbols + t];
            const float counts = is_inner(z.real()) & is_inner(z.imag());
            const std::complex<float> point = counts * grid(z), error = counts * z - point;
            const float shapes[3] = {1, ramp(t, in.symbols), ramp(s, in.carriers)};
            for (int i = 0; i < 3; ++i) {
                fits[i] += shapes[i] * std::conj(point) * error;
                energies[i] += shapes[i] * shapes[i] * std::norm(point);
            }
            noise += std::norm(error), count += counts;
        }
    std::complex<float> terms[3] = {};
    for (int i = 0; i < 3; ++i)
        if (const double power = std::norm(fits[i]); power > 0) {
            // A slope counts only as far as it stands out from the noise.
            const double sure = i ? std::max(1 - 2 * noise / count * energies[i] / power, 0.0) : 1;
            terms[i] = sure * fits[i] / energies[i];
        }
    const std::complex<float> inverse = 1.0f / (1.0f + terms[0]), step = -inverse * terms[1];
    for (int s = 0; s < in.carriers; ++s) {
        const std::complex<float> middle = inverse * (1.0f - terms[2] * ramp(s, in.carriers));
        for (int t = 0; t < in.symbols; ++t)
            in.cells[s * in.symbols + t] *= middle + step * ramp(t, in.symbols);
    }
}

struct Loop {
    float gain, slope_gain; // of a second-order loop
    float most_error;       // in I and in Q, so that a burst of noise does not derail it
};

// Follows a gain that is a sum of orthonormal (terms, carriers) shapes, starting with these
// `terms`, and divides it out. Writes its power in each cell.
template <class Decide>
void follow_gain(const Payload& in, const double* shapes, std::vector<std::complex<float>> terms,
                 const Decide& decide, const Loop& loop, float* powers)
{
    const int count = int(terms.size()), carriers = in.carriers;
    const std::vector<float> shape(shapes, shapes + count * carriers);
    std::vector<std::complex<float>> slopes(count), gains(carriers), errors(carriers);
    const auto limited = [&](float part) {
        return std::min(std::max(-loop.most_error, part), loop.most_error);
    };
    for (int t = 0; t < in.symbols; ++t) {
        std::fill(gains.begin(), gains.end(), 0);
        for (int j = 0; j < count; ++j)
            for (int s = 0; s < carriers; ++s)
                gains[s] += terms[j] * shape[j * carriers + s];
        for (int s = 0; s < carriers; ++s) {
            std::complex<float>& z = in.cells[s * in.symbols + t];
            const float power = powers[s * in.symbols + t] = std::norm(gains[s]) + 1e-12f;
            z *= std::conj(gains[s]) / power;
            const std::complex<float> point = decide(z), miss = z - point;
            errors[s] = gains[s] * std::conj(point) *
                        std::complex<float>(limited(miss.real()), limited(miss.imag()));
        }
        for (int j = 0; j < count; ++j) {
            std::complex<float> error = 0;
            for (int s = 0; s < carriers; ++s)
                error += errors[s] * shape[j * carriers + s];
            slopes[j] += loop.slope_gain * error;
            terms[j] += loop.gain * error + slopes[j];
        }
    }
}

} // namespace ciprecode
