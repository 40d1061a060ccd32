// SPDX-License-Identifier: GPL-3.0-or-later
// One user's past reports, each without its own gain, phase and delay, and what they foretell.
#pragma once

#include <algorithm>
#include <complex>
#include <numeric>
#include <vector>

#include "../kernel.h"
#include "../modem/delay.h"
#include "cholesky.h"

namespace ciprecode {

// Which of `all` subcarriers is the one at this place, among `count` that are evenly spread.
inline int spread_place(int place, int count, int all)
{
    return int((2 * std::int64_t(place) + 1) * all / (2 * count));
}

// A report's age counts from the newest, which has age 0.
class History {
public:
    using Sample = std::complex<float>;
    using Value = std::complex<double>;

    // Fits look at every `stride`th subcarrier.
    History(std::vector<double> subcarriers, int antennas, int reports, int stride,
            const Kernel& kernel)
        : carriers(int(subcarriers.size())), size(carriers * antennas), depth(reports),
          subcarriers_(std::move(subcarriers)), antennas_(antennas), stride_(stride),
          kernel_(kernel), ring_(std::size_t(depth) * size), aligned_(size), overlaps_(carriers),
          turns_(carriers), restore_(carriers, 1)
    {
    }

    // Turns the rows so that they lie best over the newest report, and keeps them for `push`.
    // Returns their norm, and their inner product with that report.
    std::pair<double, double> align(const Sample* rows)
    {
        const Sample* before = at(0);
        for (int i = 0; i < size; i += 64 / sizeof *rows) // where `push` will write
            __builtin_prefetch(at(depth - 1) + i, 1);
        double energy = 0;
        Value neighbours = 0;
        for (int s = 0; s < carriers; ++s) {
            Value sum = 0;
            for (int i = s * antennas_; i < (s + 1) * antennas_; ++i) {
                sum += std::conj(Value(before[i])) * Value(rows[i]);
                energy += std::norm(Value(rows[i]));
            }
            overlaps_[s] = sum;
            if (s && subcarriers_[s] - subcarriers_[s - 1] < 1.5)
                neighbours += std::conj(overlaps_[s - 1]) * sum;
        }
        std::copy_n(rows, size, aligned_.data());
        // The neighbours give the delay roughly, and one step of least squares refines it.
        const double slope = std::arg(neighbours);
        turn_by(slope);
        double total = 0, first = 0, second = 0, lean = 0;
        for (int s = 0; s < carriers; ++s) {
            const double weight = std::sqrt(std::norm(overlaps_[s]));
            total += weight;
            first += weight * subcarriers_[s];
            second += weight * subcarriers_[s] * subcarriers_[s];
            lean += subcarriers_[s] * (overlaps_[s] * turns_[s]).imag();
        }
        const double spread = total > 0 ? second - first * first / total : 0;
        return {std::sqrt(energy), turn_by(spread > 1e-9 * total ? slope + lean / spread : slope)};
    }

    const std::vector<Value>& turns() const { return turns_; } // of the last `align`

    // Stores the aligned rows over `scale`, this many frames on. Those between are interpolated.
    void push(double scale, int steps)
    {
        for (int s = 0; s < carriers; ++s) {
            const Value factor = turns_[s] / scale;
            for (int i = s * antennas_; i < (s + 1) * antennas_; ++i)
                aligned_[i] = Sample(Value(aligned_[i]) * factor);
            restore_[s] = scale * std::conj(turns_[s]);
        }
        for (; steps > 1; --steps) {
            const Sample* last = at(0);
            Sample* next = advance();
            for (int i = 0; i < size; ++i)
                next[i] = last[i] + (aligned_[i] - last[i]) / float(steps);
        }
        std::copy(aligned_.begin(), aligned_.end(), advance());
    }

    // Writes the weighted sum of the reports `spacing` apart, with the newest's gain, phase and
    // delay, on this many evenly spread subcarriers. Returns false unless it is finite.
    bool combine(const std::vector<Sample>& weights, int spacing, int count, Sample* out) const
    {
        std::vector<const Sample*> rows(weights.size());
        const int stretch = count == carriers ? size : antennas_;
        for (int done = 0; done < count * antennas_; done += stretch) {
            const int start = spread_place(done / antennas_, count, carriers) * antennas_;
            for (std::size_t i = 0; i < rows.size(); ++i)
                rows[i] = at(int(i) * spacing) + start;
            kernel_.combine_rows(rows.data(), weights.data(), int(rows.size()), stretch,
                                 out + done);
        }
        Sample zero = 0;
        for (int s = 0; s < count; ++s) {
            const Sample factor(restore_[spread_place(s, count, carriers)]);
            for (int i = s * antennas_; i < (s + 1) * antennas_; ++i)
                out[i] *= factor;
            zero +=
                0.0f * std::accumulate(out + s * antennas_, out + (s + 1) * antennas_, Sample());
        }
        return zero == 0.0f;
    }

    // The cosine of the angle between the newest report and that of this age.
    double likeness(int age) const
    {
        const auto real = [&](int a, int b) { return product(a, b, 1).real(); };
        return real(age, 0) / std::sqrt(real(0, 0) * real(age, age));
    }

    // For each pair of these ages: the inner products of the two reports and of as many older
    // pairs as make `count`, added up. Pairs that lie equally far apart share their products.
    void sum_products(const std::vector<int>& ages, int count, Value* sums) const
    {
        const int size_of = int(ages.size()), oldest = ages.back() + count;
        std::vector<std::vector<Value>> running(ages.back() + 1);
        for (int a = 0; a < size_of; ++a)
            for (int b = a; b < size_of; ++b) {
                const int apart = ages[b] - ages[a];
                std::vector<Value>& own = running[apart];
                own.reserve(oldest - apart + 1);
                if (own.empty())
                    own.push_back(0);
                while (int(own.size()) <= ages[a] + count) {
                    const int age = int(own.size()) - 1;
                    own.push_back(own.back() + product(age, age + apart, stride_));
                }
                sums[a * size_of + b] = own[ages[a] + count] - own[ages[a]];
                sums[b * size_of + a] = std::conj(sums[a * size_of + b]);
            }
    }

    // Wiener's weights for the newest `count` reports of a smooth channel of the measured speed.
    // Returns the error that they leave `ahead` frames on. Errors are shares of the channel's
    // power, and `stated` is that of a report.
    double wiener(int count, double ahead, double stated, Sample* weights) const
    {
        const auto [speed, error] = speed_and_error(count, stated);
        const auto correlation = [&, rate = speed](double t) {
            return std::exp(-rate * t * t / 2);
        };
        std::vector<double> between(count * count), wanted(count);
        for (int apart = 0; apart < count; ++apart) {
            const double value = correlation(apart) + !apart * std::max(error, least_error);
            for (int row = apart; row < count; ++row)
                between[row * count + row - apart] = value;
            wanted[apart] = correlation(apart + ahead);
        }
        cholesky(between.data(), count);
        const double explained = solve_lower(between.data(), count, wanted.data());
        solve_upper(between.data(), count, wanted.data());
        std::copy(wanted.begin(), wanted.end(), weights);
        return std::max(1 - explained, 0.0);
    }

    const int carriers, size, depth;

private:
    static constexpr double clear = 4; // times the change between neighbours: motion, not noise
    static constexpr double noise_doubt = 3; // times the stated error, between the first two
    static constexpr double least_error = 1e-7;

    const Sample* at(int age) const
    {
        return &ring_[(newest_ - age + (age > newest_) * depth) * size];
    }
    Sample* advance() { return &ring_[(newest_ = (newest_ + 1) % depth) * size]; }

    double turn_by(double slope)
    {
        ramp(-slope, subcarriers_.data(), carriers, turns_.data());
        Value sum = 0;
        for (int s = 0; s < carriers; ++s)
            sum += overlaps_[s] * turns_[s];
        const Value phase = std::polar(1.0, -std::arg(sum));
        for (Value& turn : turns_)
            turn *= phase;
        return std::abs(sum);
    }

    Value product(int first, int second, int stride) const
    {
        const Sample *a = at(first), *b = at(second);
        Value sum = 0;
        for (int start = 0; start < size; start += stride * antennas_) {
            Value own = 0;
            for (int i = start; i < start + antennas_; ++i)
                own += std::conj(Value(a[i])) * Value(b[i]);
            sum += own;
        }
        return sum;
    }

    // Reports k frames apart differ by twice their error, plus the speed times k squared.
    std::pair<double, double> speed_and_error(int count, double stated) const
    {
        std::vector<double> norms(count);
        for (int age = 0; age < count; ++age)
            norms[age] = std::sqrt(product(age, age, stride_).real());
        const auto change = [&](int apart) {
            double sum = 0;
            for (int age = 0; age + apart < count; ++age)
                sum += product(age, age + apart, stride_).real() /
                       std::max(norms[age] * norms[age + apart], 1e-30);
            return -2 * std::log(std::max(sum / (count - apart), 1e-3));
        };
        const double near = change(1);
        if (count == 2)
            return {std::max(near - 2 * noise_doubt * stated, 0.0), stated};
        int apart = 2;
        double far = change(apart);
        while (2 * apart < count && far < clear * near && far < 1)
            far = change(apart *= 2);
        const double speed = std::max(far - near, 0.0) / (apart * apart - 1);
        return {speed, std::max((near - speed) / 2, stated)};
    }

    const std::vector<double> subcarriers_;
    const int antennas_, stride_;
    const Kernel& kernel_;
    std::vector<Sample> ring_, aligned_;
    std::vector<Value> overlaps_, turns_, restore_;
    int newest_ = 0;
};

} // namespace ciprecode
