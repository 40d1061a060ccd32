// SPDX-License-Identifier: GPL-3.0-or-later
// Regularised zero forcing, x = H^H (H H^H + a I)^-1 s, in double with one vector in each lane.
#pragma once

#include <vector>

#include "../simd.h"
#include "sector.h"

namespace ciprecode::ISA {

constexpr double least_loading = 1e-13; // of a row's energy: the inverse is then a pseudo-inverse

class Linear {
public:
    Linear(const Job& job, const Sector& sector)
        : job_(job), sector_(sector), rank_(std::min(job.users, job.antennas))
    {
    }

    // The vector's outcome must have been written.
    void add(std::int32_t vector, std::int32_t channel)
    {
        vectors_[count_] = vector;
        channels_[count_] = channel;
        if (++count_ == lane_count)
            flush();
    }

    void flush()
    {
        if (count_ == 0)
            return;
        for (int lane = count_; lane < lane_count; ++lane) {
            vectors_[lane] = vectors_[count_ - 1];
            channels_[lane] = channels_[count_ - 1];
        }
        if (lanes_of(channels_ != loaded_)) {
            gathered_.resize(job_.users * job_.antennas);
            gather(job_.channels, loaded_ = channels_, int(gathered_.size()), gathered_.data());
            for (int half = 0; half < 2; ++half)
                factorise(half);
        }
        Complex symbols[max_size];
        gather(job_.symbols, vectors_, job_.users, symbols);
        for (int half = 0; half * double_lanes < count_; ++half)
            precode(half, symbols);
        count_ = 0;
    }

private:
    using Number = ComplexOf<Double>;
    struct Factored {
        std::vector<Number> h;
        std::vector<Number> lower; // L of L D L^H, packed, with 1 / D on the diagonal
        Double total;              // not finite if h is not
    };

    static Double energy(Number a) { return a.re * a.re + a.im * a.im; }
    static Number times(Number a, Double b) { return {a.re * b, a.im * b}; }
    static Number conj(Number a) { return {a.re, -a.im}; }
    static Number minus(Number a) { return {-a.re, -a.im}; }
    static void add_product(Number& sum, Number a, Number b)
    {
        sum.re = mul_add(a.re, b.re, mul_add(-a.im, b.im, sum.re));
        sum.im = mul_add(a.re, b.im, mul_add(a.im, b.re, sum.im));
    }
    static Number half_of(const Complex& a, int half)
    {
        return {to_double(a.re, half), to_double(a.im, half)};
    }

    // With more users than antennas, (H^H H + a I)^-1 H^H is the same matrix, and stays well posed
    // as the loading vanishes.
    bool overloaded() const { return job_.users > job_.antennas; }

    void factorise(int half)
    {
        Factored& own = factored_[half];
        const int users = job_.users, antennas = job_.antennas;
        own.h.resize(gathered_.size());
        own.lower.resize(triangle(rank_));
        for (std::size_t i = 0; i < gathered_.size(); ++i)
            own.h[i] = half_of(gathered_[i], half);

        const Number* h = own.h.data();
        Double largest{}, loading{};
        own.total = Double{};
        for (int i = 0; i < rank_; ++i) {
            Number* row = &own.lower[triangle(i)];
            for (int j = 0; j <= i; ++j) {
                Number sum{};
                if (overloaded())
                    for (int k = 0; k < users; ++k)
                        add_product(sum, conj(h[k * antennas + i]), h[k * antennas + j]);
                else
                    for (int n = 0; n < antennas; ++n)
                        add_product(sum, h[i * antennas + n], conj(h[j * antennas + n]));
                row[j] = sum;
            }
            largest = row[i].re > largest ? row[i].re : largest;
            own.total += row[i].re;
        }
        for (int lane = 0; lane < double_lanes; ++lane)
            loading[lane] = job_.loading[channels_[half * double_lanes + lane]];
        const Double ceiling = largest / least_loading; // beyond it, a matched filter
        loading = loading * loading < ceiling ? loading * loading : ceiling;

        for (int i = 0; i < rank_; ++i) {
            Number* row = &own.lower[triangle(i)];
            const Double least = row[i].re * least_loading;
            Double pivot = row[i].re + (loading > least ? loading : least);
            for (int j = 0; j < i; ++j)
                for (int m = 0; m < j; ++m)
                    add_product(row[j], minus(row[m]), conj(own.lower[triangle(j) + m]));
            for (int j = 0; j < i; ++j) {
                const Double inverse = own.lower[triangle(j) + j].re;
                pivot -= energy(row[j]) * inverse;
                row[j] = times(row[j], inverse);
            }
            // A dead user or antenna takes no part.
            row[i].re = least > 0 ? 1 / (pivot > least / 16 ? pivot : least / 16) : Double{};
        }
    }

    void solve(const Number* lower, Number* values) const
    {
        for (int i = 0; i < rank_; ++i)
            for (int j = 0; j < i; ++j)
                add_product(values[i], lower[triangle(i) + j], minus(values[j]));
        for (int i = rank_ - 1; i >= 0; --i) {
            values[i] = times(values[i], lower[triangle(i) + i].re);
            for (int j = i + 1; j < rank_; ++j)
                add_product(values[i], conj(lower[triangle(j) + i]), minus(values[j]));
        }
    }

    void precode(int half, const Complex* given)
    {
        const Factored& own = factored_[half];
        const int users = job_.users, antennas = job_.antennas;
        Number symbols[max_size], dual[max_size], x[max_size];
        Double total = own.total, length{};
        for (int k = 0; k < users; ++k) {
            const Number symbol = half_of(given[k], half);
            dual[k] = symbols[k] = job_.qam ? symbol : times(symbol, 1 / sqrt(energy(symbol)));
            total += energy(symbols[k]);
        }
        if (!overloaded())
            solve(own.lower.data(), dual);
        for (int n = 0; n < antennas; ++n) {
            x[n] = Number{};
            for (int k = 0; k < users; ++k)
                add_product(x[n], conj(own.h[k * antennas + n]), dual[k]);
        }
        if (overloaded())
            solve(own.lower.data(), x);
        for (int n = 0; n < antennas; ++n)
            length += energy(x[n]);
        const Double gain = length > 0 ? job_.amplitude / sqrt(length) : Double{};
        for (int n = 0; n < antennas; ++n)
            x[n] = {rounded(x[n].re * gain), rounded(x[n].im * gain)};

        Double margin = Double{} + INFINITY;
        for (int k = 0; k < users; ++k) {
            Number received{};
            for (int n = 0; n < antennas; ++n)
                add_product(received, own.h[k * antennas + n], x[n]);
            const Double inside = sector_.margin(symbols[k], received, gain);
            margin = inside < margin ? inside : margin;
        }
        for (int lane = 0; lane < std::min(double_lanes, count_ - half * double_lanes); ++lane) {
            const std::int64_t vector = vectors_[half * double_lanes + lane];
            for (int n = 0; n < antennas; ++n)
                job_.x[vector * antennas + n] = {float(x[n].re[lane]), float(x[n].im[lane])};
            job_.margin[vector] = margin[lane];
            if (job_.qam)
                job_.gain[vector] = gain[lane];
            if (!std::isfinite(total[lane]))
                job_.outcome[vector] = invalid;
        }
    }

    const Job& job_;
    const Sector& sector_;
    const int rank_;
    Mask vectors_{}, channels_{}, loaded_ = Mask{} - 1;
    int count_ = 0;
    std::vector<Complex> gathered_;
    Factored factored_[2];
};

} // namespace ciprecode::ISA
