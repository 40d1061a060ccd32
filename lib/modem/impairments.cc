// SPDX-License-Identifier: GPL-3.0-or-later
// A simulated receiver's carrier offset, phase noise, noise, I/Q imbalance, DC and gain.
#include <cstring>

#include "../simd.h"
#include "inner_loops.h"

namespace ciprecode::ISA {
namespace {

Real to_real(Mask whole) { return __builtin_convertvector(whole, Real); }

template <int count>
Real polynomial(Real x, const float (&highest_first)[count])
{
    Real sum = wide(highest_first[0]);
    for (int i = 1; i < count; ++i)
        sum = mul_add(sum, x, wide(highest_first[i]));
    return sum;
}

// exp(j angle), for an angle in 2^-32 turns: the series of half the angle, squared.
Complex phasor(Mask angle)
{
    const Real half = to_real(angle) * float(M_PI * 0x1p-32), square = half * half;
    const Real sine = half * polynomial(square, {-1 / 39916800.f, 1 / 362880.f, -1 / 5040.f,
                                                 1 / 120.f, -1 / 6.f, 1.f});
    const Real cosine = polynomial(square, {1 / 479001600.f, -1 / 3628800.f, 1 / 40320.f,
                                            -1 / 720.f, 1 / 24.f, -1 / 2.f, 1.f});
    return {cosine * cosine - sine * sine, 2 * sine * cosine};
}

// The natural logarithm, by the series of artanh for a mantissa between 0.71 and 1.41.
Real logarithm(Real x)
{
    const Mask exponent = (Mask(x) - 0x3f3504f3) >> 23;
    const Real mantissa = Real(Mask(x) - exponent * (1 << 23)), z = (mantissa - 1) / (mantissa + 1);
    const Real series = polynomial(z * z, {2 / 9.f, 2 / 7.f, 2 / 5.f, 2 / 3.f, 2.f});
    return mul_add(to_real(exponent), wide(float(M_LN2)), z * series);
}

// Box and Muller's method, as in seeded.py.
Complex gaussian(const std::complex<float>* draws)
{
    const Complex bits = load(draws);
    const Mask level = Mask(bits.re);
    const Real uniform = (to_real(level >> 16 & 0xffff) * 0x1p16f + to_real(level & 0xffff) + 0.5f);
    return phasor(Mask(bits.im)) * sqrt(max(-logarithm(uniform * 0x1p-32f), Real{}));
}

std::uint64_t as_turns(double radians)
{
    return std::uint64_t(std::llround(std::remainder(radians / (2 * M_PI), 1.0) * 0x1p62)) << 2;
}

} // namespace

double impair(const Flaws& flaws, std::complex<float>* samples, std::int64_t count)
{
    // In 2^-64 turns, which wrap by themselves. An octet's step is its value less 127.5.
    const std::uint64_t half_unit = as_turns(flaws.walk_step / 2), step = as_turns(flaws.carrier);
    std::uint64_t phase = as_turns(flaws.phase);
    std::int64_t walked = 0;
    for (std::int64_t first = 0; first < count; first += lane_count) {
        const int lanes = int(std::min<std::int64_t>(lane_count, count - first));
        std::int32_t angles[lane_count] = {};
        for (int lane = 0; lane < lanes; ++lane, phase += step) {
            walked += flaws.walk ? 2 * flaws.walk[first + lane] - 255 : 0;
            angles[lane] = std::int32_t((phase + std::uint64_t(walked) * half_unit) >> 32);
        }
        std::complex<float> last[lane_count], last_draws[lane_count];
        std::complex<float>* own = samples + first;
        auto draws = flaws.noise ? reinterpret_cast<const std::complex<float>*>(flaws.noise) + first
                                 : nullptr;
        if (lanes < lane_count) {
            own = std::copy_n(own, lanes, last) - lanes;
            draws = draws ? std::copy_n(draws, lanes, last_draws) - lanes : nullptr;
        }
        Mask angle;
        std::memcpy(&angle, angles, sizeof angle);
        Complex value = load(own) * phasor(angle);
        if (draws)
            value = mul_add(gaussian(draws), wide(flaws.noise_level), value);
        value = value + conj(value) * wide(std::complex<double>(flaws.image));
        store(own, (value + wide(std::complex<double>(flaws.dc))) *
                       wide(std::complex<double>(flaws.gain)));
        if (own == last)
            std::copy_n(last, lanes, samples + first);
    }
    return walked * flaws.walk_step / 2;
}

} // namespace ciprecode::ISA
