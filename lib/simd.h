// SPDX-License-Identifier: GPL-3.0-or-later
// Arithmetic on one float in each SIMD lane. Multiply-adds are explicit and the compiler may
// not make its own, so a vector gets the same bits whichever route it takes through the kernel.
#pragma once

#include <cmath>
#include <complex>
#include <cstdint>
#if defined(__SSE2__)
#include <immintrin.h>
#endif

namespace ciprecode::ISA {

#if defined(__AVX512F__)
constexpr int lane_count = 16;
#elif defined(__AVX2__)
constexpr int lane_count = 8;
#else
constexpr int lane_count = 4;
#endif

using Real = float __attribute__((vector_size(4 * lane_count)));
using Mask = std::int32_t __attribute__((vector_size(4 * lane_count)));
using LaneSet = unsigned; // one bit a lane
constexpr LaneSet all_lanes = (1u << lane_count) - 1;

inline Real wide(float value) { return value - Real{}; }
inline Real wide(Real value) { return value; }
inline Real min(Real a, Real b) { return a < b ? a : b; }
inline Real max(Real a, Real b) { return a > b ? a : b; }
inline Real abs(Real a) { return Real(Mask(a) & 0x7fffffff); }

#if defined(__AVX512F__)
inline Real mul_add(Real a, Real b, Real c) { return _mm512_fmadd_ps(a, b, c); }
inline Real mul_sub(Real a, Real b, Real c) { return _mm512_fnmadd_ps(a, b, c); }
inline Real sqrt(Real a) { return _mm512_maskz_sqrt_ps(0xffff, a); }
inline LaneSet lanes_of(Mask m) { return _mm512_movepi32_mask(__m512i(m)); }
#elif defined(__AVX2__)
inline Real mul_add(Real a, Real b, Real c) { return _mm256_fmadd_ps(a, b, c); }
inline Real mul_sub(Real a, Real b, Real c) { return _mm256_fnmadd_ps(a, b, c); }
inline Real sqrt(Real a) { return _mm256_sqrt_ps(a); }
inline LaneSet lanes_of(Mask m) { return _mm256_movemask_ps(__m256(m)); }
#else
inline Real mul_add(Real a, Real b, Real c) { return c + a * b; }
inline Real mul_sub(Real a, Real b, Real c) { return c - a * b; }
inline Real sqrt(Real a)
{
    for (int lane = 0; lane < lane_count; ++lane)
        a[lane] = __builtin_sqrtf(a[lane]);
    return a;
}
inline LaneSet lanes_of(Mask m)
{
    LaneSet set = 0;
    for (int lane = 0; lane < lane_count; ++lane)
        set |= LaneSet(m[lane] != 0) << lane;
    return set;
}
#endif

// Half as many lanes, for what needs the digits.
constexpr int double_lanes = lane_count / 2;
using Double = double __attribute__((vector_size(8 * double_lanes)));
using HalfReal = float __attribute__((vector_size(4 * double_lanes)));

inline Double to_double(const Real& value, int half)
{
    HalfReal part;
    __builtin_memcpy(&part, reinterpret_cast<const char*>(&value) + half * sizeof part,
                     sizeof part);
    return __builtin_convertvector(part, Double);
}
#if defined(__AVX512F__)
inline Double mul_add(Double a, Double b, Double c) { return _mm512_fmadd_pd(a, b, c); }
#elif defined(__AVX2__)
inline Double mul_add(Double a, Double b, Double c) { return _mm256_fmadd_pd(a, b, c); }
#else
inline Double mul_add(Double a, Double b, Double c) { return c + a * b; }
#endif
inline Double rounded(Double value)
{
    return __builtin_convertvector(__builtin_convertvector(value, HalfReal), Double);
}
inline Double sqrt(Double a)
{
    for (int lane = 0; lane < double_lanes; ++lane)
        a[lane] = __builtin_sqrt(a[lane]);
    return a;
}

// Without this the compiler loads a value anew for each multiply-add, and loads are the limit.
inline Real in_register(Real value)
{
#if defined(__SSE2__)
    asm("" : "+v"(value));
#endif
    return value;
}

inline int pop_lane(LaneSet& set)
{
    const int lane = __builtin_ctz(set);
    set &= set - 1;
    return lane;
}

template <class T>
struct ComplexOf {
    T re, im;
};
using Complex = ComplexOf<Real>;

template <class T>
Complex wide(const ComplexOf<T>& a)
{
    return {wide(a.re), wide(a.im)};
}
inline Complex wide(std::complex<double> a)
{
    return {wide(float(a.real())), wide(float(a.imag()))};
}
inline Complex conj(Complex a) { return {a.re, -a.im}; }
inline Complex operator+(Complex a, Complex b) { return {a.re + b.re, a.im + b.im}; }
inline Complex operator-(Complex a, Complex b) { return {a.re - b.re, a.im - b.im}; }
inline Complex operator*(Complex a, Real b) { return {a.re * b, a.im * b}; }
inline Complex operator*(Complex a, Complex b)
{
    return {mul_sub(a.im, b.im, a.re * b.re), mul_add(a.im, b.re, a.re * b.im)};
}
inline Complex mul_add(Complex a, Real b, Complex c)
{
    return {mul_add(a.re, b, c.re), mul_add(a.im, b, c.im)};
}
// The real and the imaginary part of conj(a) b.
inline Real dot(Complex a, Complex b) { return mul_add(a.im, b.im, a.re * b.re); }
inline Real cross(Complex a, Complex b) { return mul_sub(a.im, b.re, a.re * b.im); }

// A sum of complex products, in four chains so that no multiply-add waits for another.
struct ProductSum {
    Real rr{}, ii{}, ri{}, ir{};

    void add(const Complex& a, const Complex& b)
    {
        const Real a_re = in_register(a.re), a_im = in_register(a.im);
        const Real b_re = in_register(b.re), b_im = in_register(b.im);
        rr = mul_add(a_re, b_re, rr);
        ii = mul_add(a_im, b_im, ii);
        ri = mul_add(a_re, b_im, ri);
        ir = mul_add(a_im, b_re, ir);
    }
    Complex plain() const { return {rr - ii, ri + ir}; }      // sum of a b
    Complex conjugated() const { return {rr + ii, ri - ir}; } // sum of conj(a) b
};

// Lane i of the result is lane source[i] of a and b laid end to end.
template <class Vector, class Places>
Vector shuffle(Vector a, Vector b, Places source)
{
#if defined(__clang__)
    constexpr int count = sizeof a / sizeof a[0];
    Vector result{};
    for (int i = 0; i < count; ++i)
        result[i] = source[i] < count ? a[source[i]] : b[source[i] - count];
    return result;
#else
    return __builtin_shuffle(a, b, source);
#endif
}

// Reads lane_count complex values from memory.
inline Complex load(const std::complex<float>* from)
{
    Real halves[2];
    Mask even{};
    __builtin_memcpy(halves, from, sizeof halves);
    for (int lane = 0; lane < lane_count; ++lane)
        even[lane] = 2 * lane;
    return {shuffle(halves[0], halves[1], even), shuffle(halves[0], halves[1], even + 1)};
}

inline void store(std::complex<float>* to, Complex value)
{
    Mask low{};
    for (int lane = 0; lane < lane_count; ++lane)
        low[lane] = lane / 2 + lane % 2 * lane_count;
    const Real halves[2] = {shuffle(value.re, value.im, low),
                            shuffle(value.re, value.im, low + lane_count / 2)};
    __builtin_memcpy(static_cast<void*>(to), halves, sizeof halves);
}

// Interleaving the two halves log2(lane_count) times transposes a square.
inline void transpose(Real (&square)[lane_count])
{
    constexpr int half = lane_count / 2;
    Mask low{};
    for (int i = 0; i < lane_count; ++i)
        low[i] = i / 2 + i % 2 * lane_count;
#pragma GCC unroll 4
    for (int round = 0; round < __builtin_ctz(lane_count); ++round) {
        Real mixed[lane_count];
        for (int i = 0; i < half; ++i) {
            mixed[2 * i] = shuffle(square[i], square[i + half], low);
            mixed[2 * i + 1] = shuffle(square[i], square[i + half], low + half);
        }
        for (int i = 0; i < lane_count; ++i)
            square[i] = mixed[i];
    }
}

// Puts row index[lane] of a complex array of the given width into each lane.
inline void gather(const std::complex<float>* array, Mask index, int width, Complex* out)
{
    constexpr int tile = lane_count / 2;
    const std::complex<float>* row[lane_count];
    for (int lane = 0; lane < lane_count; ++lane)
        row[lane] = array + std::int64_t(index[lane]) * width;
    if (width < tile) {
        for (int lane = 0; lane < lane_count; ++lane)
            for (int i = 0; i < width; ++i) {
                out[i].re[lane] = row[lane][i].real();
                out[i].im[lane] = row[lane][i].imag();
            }
        return;
    }
    for (int next = 0; next < width; next += tile) {
        const int start = next + tile <= width ? next : width - tile; // the last tile overlaps
        Real square[lane_count];
        for (int lane = 0; lane < lane_count; ++lane)
            __builtin_memcpy(&square[lane], row[lane] + start, sizeof(Real));
        transpose(square);
        for (int i = 0; i < tile; ++i)
            out[start + i] = {square[2 * i], square[2 * i + 1]};
    }
}

// Copies chosen lanes of one register into chosen lanes of another.
class LaneMove {
public:
    LaneMove()
    {
        for (int lane = 0; lane < lane_count; ++lane)
            source_[lane] = lane;
    }
    void route(int from, int to) { source_[to] = lane_count + from; }

    template <class Vector>
    void operator()(const Vector& from, Vector& to) const
    {
        to = shuffle(to, from, source_);
    }
    void operator()(const Complex& from, Complex& to) const
    {
        (*this)(from.re, to.re);
        (*this)(from.im, to.im);
    }

private:
    Mask source_{};
};

// Where entry (row, 0) of a packed lower triangle is.
constexpr int triangle(int row) { return row * (row + 1) / 2; }

} // namespace ciprecode::ISA
