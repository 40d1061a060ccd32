// SPDX-License-Identifier: GPL-3.0-or-later
// From an OFDM frame's samples to its cells, with one symbol in each SIMD lane; and sums of rows.
#include <vector>

#include "../simd.h"
#include "fourier.h"
#include "inner_loops.h"

namespace ciprecode::ISA {

// Sums run from the first sample, so that a large DC costs no digits.
Moments moments_of(const Sample* samples, std::int64_t count)
{
    constexpr int stretch = 64 * lane_count; // that is summed in single precision
    const Sample first = samples[0];
    Value sum = 0;
    double real = 0, imaginary = 0, mixed = 0;
    std::int64_t done = 0;
    while (done + lane_count <= count) {
        Complex total{}, squares{};
        Real products{};
        for (int i = 0; i < stretch && done + lane_count <= count; i += lane_count) {
            const Complex value = load(samples + done) - spread(first);
            total = total + value, products = mul_add(value.re, value.im, products);
            squares = {mul_add(value.re, value.re, squares.re),
                       mul_add(value.im, value.im, squares.im)};
            done += lane_count;
        }
        for (int lane = 0; lane < lane_count; ++lane) {
            sum += Value(total.re[lane], total.im[lane]);
            real += squares.re[lane], imaginary += squares.im[lane], mixed += products[lane];
        }
    }
    for (; done < count; ++done) {
        const Value value = samples[done] - first;
        sum += value, mixed += value.real() * value.imag();
        real += value.real() * value.real(), imaginary += value.imag() * value.imag();
    }
    const Value mean = sum / double(count), square = Value(real - imaginary, 2 * mixed);
    return {Value(first) + mean, std::max((real + imaginary) / count - std::norm(mean), 0.0),
            square / double(count) - mean * mean};
}

void transform_symbols(const Received& in, int stride, Sample* cells)
{
    const int size = in.size, period = size + in.prefix;
    const double delay = 2 * M_PI * in.late / size;
    const auto turns = powers(-2 * M_PI / size, size / 2), within = powers(-in.carrier, size);
    const auto ramp = powers(delay, size, std::polar(1 / std::sqrt(size), -delay * size / 2));
    const auto starts = powers(-in.carrier * period, stride);
    const auto reversed = bit_reversal(size);

    std::vector<Complex> values(size);
    for (int first = 0; first < stride; first += lane_count) {
        for (int start = 0; start < size; start += lane_count / 2) {
            Real square[lane_count];
            for (int lane = 0; lane < lane_count; ++lane) {
                const std::int64_t symbol = std::min(first + lane, in.count - 1);
                __builtin_memcpy(&square[lane], in.samples + symbol * period + in.prefix + start,
                                 sizeof(Real));
            }
            transpose(square);
            for (int i = 0; i < lane_count / 2; ++i) {
                const Complex value = Complex{square[2 * i], square[2 * i + 1]} - spread(in.dc);
                const Complex clean = value - spread(in.image) * conj(value);
                values[reversed[start + i]] = clean * spread(within[start + i]);
            }
        }
        transform(values.data(), turns, size);
        const Complex start = load(&starts[first]);
        for (std::int64_t bin = 0; bin < size; ++bin)
            store(cells + bin * stride + first,
                  values[bin] * spread(ramp[(bin + size / 2) % size]) * start);
    }
}

void turn_cells(Sample* cells, int size, int stride, int count, int edge, const Value* centre,
                const double* radians)
{
    std::vector<Sample> centres(centre, centre + count), steps(stride);
    centres.resize(stride);
    for (int t = 0; t < count; ++t)
        steps[t] = std::polar(1.0f, float(radians[t]));
    for (int first = 0; first < stride; first += lane_count) {
        const Complex step = load(&steps[first]);
        Complex above = load(&centres[first]), below = above;
        for (std::int64_t s = 1; s <= edge; ++s) {
            Sample *upper = cells + s * stride + first,
                   *lower = cells + (size - s) * stride + first;
            store(upper, load(upper) * (above = above * step));
            store(lower, load(lower) * (below = below * conj(step)));
        }
    }
}

// Real and imaginary parts lie in turn, so the weights' imaginary parts meet their partners last.
template <int registers>
static void combine_registers(const Sample* const* rows, const Sample* weights, int count,
                              int first, Sample* out)
{
    Real direct[registers] = {}, crossed[registers] = {}, signs{};
    for (int row = 0; row < count; ++row)
        for (int i = 0; i < registers; ++i) {
            Real values;
            __builtin_memcpy(&values, rows[row] + first + i * lane_count / 2, sizeof values);
            direct[i] = mul_add(values, wide(weights[row].real()), direct[i]);
            crossed[i] = mul_add(values, wide(weights[row].imag()), crossed[i]);
        }
    Mask swapped{};
    for (int lane = 0; lane < lane_count; ++lane)
        swapped[lane] = lane ^ 1, signs[lane] = lane % 2 ? 1 : -1;
    for (int i = 0; i < registers; ++i)
        direct[i] += signs * shuffle(crossed[i], crossed[i], swapped);
    __builtin_memcpy(static_cast<void*>(out + first), direct, sizeof direct);
}

void combine_rows(const Sample* const* rows, const Sample* weights, int count, int size,
                  Sample* out)
{
    int done = 0;
    for (; done + 2 * lane_count <= size; done += 2 * lane_count)
        combine_registers<4>(rows, weights, count, done, out);
    for (; done + lane_count / 2 <= size; done += lane_count / 2)
        combine_registers<1>(rows, weights, count, done, out);
    for (; done < size; ++done) {
        out[done] = 0;
        for (int row = 0; row < count; ++row)
            out[done] += weights[row] * rows[row][done];
    }
}

} // namespace ciprecode::ISA
