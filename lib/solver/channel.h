// SPDX-License-Identifier: GPL-3.0-or-later
// All that depends on the channel alone. T is Real when each lane has its own channel, and
// float when the lanes share one.
#pragma once

#include <vector>

#include "../simd.h"
#include "job.h"

namespace ciprecode::ISA {

// Added to the Gram matrix of unit rows before the predictor inverts it.
constexpr float predictor_loading = 0.045f;

template <class T>
struct Channel {
    // Users can be 50 dB apart, so rows have unit norm and their norms move to the bounds.
    struct Row {
        T norm;    // relative to the largest
        T need;    // 1 / norm: how far out a margin of 1 lies
        T loading; // CI-MMSE's share of the row's energy
    };

    int users, antennas;
    T largest_norm{};
    std::vector<Row> rows;
    std::vector<ComplexOf<T>> h;       // (users, antennas)
    std::vector<ComplexOf<T>> gram;    // packed lower triangle of h h^H + loading
    std::vector<ComplexOf<T>> inverse; // (users, users), for the predictor

    explicit Channel(const Job& job)
        : users(job.users), antennas(job.antennas), rows(users), h(users * antennas),
          gram(triangle(users)), inverse(users * users)
    {
    }
};

// Calls copy(from, to) on every value that a pass reads.
template <class T, class Copy>
void copy_channel(const Channel<Real>& from, Channel<T>& to, const Copy copy)
{
    copy(from.largest_norm, to.largest_norm);
    for (int k = 0; k < from.users; ++k) {
        copy(from.rows[k].norm, to.rows[k].norm);
        copy(from.rows[k].need, to.rows[k].need);
        copy(from.rows[k].loading, to.rows[k].loading);
    }
    for (int i = 0, count = from.users * from.antennas; i < count; ++i)
        copy(from.h[i], to.h[i]);
    for (int i = 0, count = triangle(from.users); i < count; ++i)
        copy(from.gram[i], to.gram[i]);
}

// Entry n of h^H values.
template <class T>
Complex adjoint_times(const Channel<T>& channel, int n, const Complex* values)
{
    ProductSum sum;
    for (int k = 0; k < channel.users; ++k)
        sum.add(wide(channel.h[k * channel.antennas + n]), values[k]);
    return sum.conjugated();
}

// Lane i of the copy is lane source[i], with all that the predictor reads too.
inline void spread_lanes(const Channel<Real>& from, Channel<Real>& to, Mask source)
{
    struct Spread {
        Mask source;
        void operator()(const Real& a, Real& b) const { b = shuffle(a, a, source); }
        void operator()(const Complex& a, Complex& b) const
        {
            b = {shuffle(a.re, a.re, source), shuffle(a.im, a.im, source)};
        }
    };
    copy_channel(from, to, Spread{source});
    for (int i = 0; i < from.users * from.users; ++i)
        Spread{source}(from.inverse[i], to.inverse[i]);
}

inline void share_lane(const Channel<Real>& from, int lane, Channel<float>& to)
{
    struct OneLane {
        int lane;
        void operator()(const Real& a, float& b) const { b = a[lane]; }
        void operator()(const Complex& a, ComplexOf<float>& b) const
        {
            b = {a.re[lane], a.im[lane]};
        }
    };
    copy_channel(from, to, OneLane{lane});
    for (int i = 0; i < from.users * from.users; ++i)
        OneLane{lane}(from.inverse[i], to.inverse[i]);
}

inline void normalise_rows(Channel<Real>& channel, Real root_loading)
{
    Real peak{}; // divided out first, so that squares stay in range at any scale
    for (const Complex& entry : channel.h)
        peak = max(peak, max(abs(entry.re), abs(entry.im)));
    const Real shrink = 1.0f / peak;
    const Real loading = (root_loading * shrink) * (root_loading * shrink);

    Real largest{};
    for (int k = 0; k < channel.users; ++k) {
        Complex* row = &channel.h[k * channel.antennas];
        Real energy = loading;
        for (int n = 0; n < channel.antennas; ++n)
            energy += dot(row[n] * shrink, row[n] * shrink);
        const Real norm = sqrt(energy), to_unit = shrink / norm;
        for (int n = 0; n < channel.antennas; ++n)
            row[n] = row[n] * to_unit;
        channel.rows[k].norm = norm;
        channel.rows[k].loading = loading / energy;
        largest = max(largest, norm);
    }
    for (auto& row : channel.rows) {
        row.need = largest / row.norm;
        row.norm = row.norm / largest;
    }
    channel.largest_norm = largest * peak;
}

inline void build_gram(Channel<Real>& channel)
{
    const int antennas = channel.antennas;
    const Complex* h = channel.h.data();
    Complex* entry = channel.gram.data();
    for (int k = 0; k < channel.users; ++k) {
        for (int l = 0; l < k; ++l) {
            ProductSum sum;
            for (int n = 0; n < antennas; ++n)
                sum.add(h[l * antennas + n], h[k * antennas + n]);
            *entry++ = sum.conjugated();
        }
        *entry++ = {wide(1.0f), Real{}};
    }
}

// Gauss-Jordan on the lower triangle, which leaves minus the inverse there.
inline void invert_loaded_gram(Channel<Real>& channel)
{
    const int users = channel.users;
    const auto at = [users, data = channel.inverse.data()](int k, int l) -> Complex& {
        return data[k * users + l];
    };
    for (int k = 0; k < users; ++k) {
        for (int l = 0; l <= k; ++l)
            at(k, l) = channel.gram[triangle(k) + l];
        at(k, k).re += predictor_loading;
    }
    Complex column[max_size];
    for (int p = 0; p < users; ++p) {
        const Real pivot = 1.0f / at(p, p).re;
        for (int k = 0; k < users; ++k)
            column[k] = k < p ? conj(at(p, k)) : at(k, p);
        for (int k = 0; k < users; ++k) {
            if (k == p)
                continue;
            const Complex factor = column[k] * pivot;
            for (int l = 0; l <= k; ++l) {
                const Real re = in_register(column[l].re), im = in_register(column[l].im);
                Complex& entry = at(k, l);
                entry.re = mul_sub(factor.im, im, mul_sub(factor.re, re, entry.re));
                entry.im = mul_add(factor.re, im, mul_sub(factor.im, re, entry.im));
            }
            (k < p ? at(p, k) : at(k, p)) = k < p ? conj(factor) : factor;
        }
        at(p, p) = {-pivot, Real{}};
    }
    for (int k = 0; k < users; ++k)
        for (int l = 0; l <= k; ++l) {
            at(k, l) = {-at(k, l).re, -at(k, l).im};
            at(l, k) = conj(at(k, l));
        }
}

inline void load_channels(const Job& job, const Mask& index, Channel<Real>& channel)
{
    gather(job.channels, index, job.users * job.antennas, channel.h.data());
    Real root_loading{};
    for (int lane = 0; lane < lane_count; ++lane)
        root_loading[lane] = float(job.ci_loading(index[lane]));
    normalise_rows(channel, root_loading);
    build_gram(channel);
    if (job.warm_start)
        invert_loaded_gram(channel);
}

} // namespace ciprecode::ISA
