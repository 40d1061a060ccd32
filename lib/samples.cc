// SPDX-License-Identifier: GPL-3.0-or-later
// From an OFDM frame's cells to its samples, in one pass over memory: transform, prefix, filter and
// full scale.
#include <cmath>
#include <vector>

#include "inner_loops.h"

namespace ciprecode::ISA {
namespace {

using Sample = std::complex<float>;
constexpr int width = 16; // columns that are transformed side by side
constexpr int memory = filter_taps - 1;

struct Row {
    float re[width], im[width];
};

class InverseTransform
{
public:
    explicit InverseTransform(int size) : rows(size), turns(size / 2), reversed(size)
    {
        for (int i = 0; i < size / 2; ++i)
            turns[i] = Sample(std::polar(1.0, 2 * M_PI * i / size));
        for (int i = 1; i < size; ++i)
            reversed[i] = reversed[i / 2] / 2 + (i % 2) * (size / 2);
    }

    void run(const Sample* cells, std::int64_t stride, int columns)
    {
        const int size = int(rows.size());
        for (int bin = 0; bin < size; ++bin) {
            const float* __restrict parts = reinterpret_cast<const float*>(cells + bin * stride);
            Row& row = rows[reversed[bin]];
            for (int i = 0; i < columns; ++i) {
                row.re[i] = parts[2 * i];
                row.im[i] = parts[2 * i + 1];
            }
        }
        for (int half = 1, step = size / 2; half < size; half *= 2, step /= 2)
            for (int start = 0; start < size; start += 2 * half)
                for (int i = 0; i < half; ++i)
                    butterfly(rows[start + i], rows[start + i + half], turns[i * step]);
    }

    std::vector<Row> rows;

private:
    static void butterfly(Row& __restrict a, Row& __restrict b, Sample turn)
    {
#pragma GCC unroll 1
        for (int i = 0; i < width; ++i) {
            const float re = turn.real() * b.re[i] - turn.imag() * b.im[i];
            const float im = turn.real() * b.im[i] + turn.imag() * b.re[i];
            b.re[i] = a.re[i] - re;
            b.im[i] = a.im[i] - im;
            a.re[i] += re;
            a.im[i] += im;
        }
    }

    std::vector<Sample> turns;
    std::vector<int> reversed;
};

// Returns how many of the samples clipped.
int filter(const float* __restrict line, const float* __restrict taps, int count,
           float* __restrict out)
{
    int over = 0, clipped = 0;
    for (int i = 0; i < 2 * count; ++i) {
        float sum = taps[memory / 2] * line[i + memory];
        for (int tap = 0; tap < memory / 2; ++tap)
            sum += taps[tap] * (line[i + 2 * tap] + line[i + 2 * (memory - tap)]);
        out[i] = sum;
        over |= std::fabs(sum) > 1;
    }
    for (int i = 0; over && i < 2 * count; i += 2) {
        clipped += std::fabs(out[i]) > 1 || std::fabs(out[i + 1]) > 1;
        out[i] = std::clamp(out[i], -1.0f, 1.0f);
        out[i + 1] = std::clamp(out[i + 1], -1.0f, 1.0f);
    }
    return clipped;
}

} // namespace

std::int64_t finish_symbols(const Symbols& in, Sample* history, Sample* samples)
{
    const int period = in.size + in.prefix;
    const std::int64_t columns = std::int64_t(in.count) * in.antennas;
    InverseTransform transform(in.size);
    std::vector<Sample> line(memory + period);
    std::int64_t clipped = 0;
    for (std::int64_t first = 0; first < columns; first += width) {
        const int count = int(std::min<std::int64_t>(width, columns - first));
        transform.run(in.cells + first, columns, count);
        for (int column = 0; column < count; ++column) {
            const std::int64_t symbol = (first + column) / in.antennas;
            const std::int64_t antenna = (first + column) % in.antennas;
            std::copy_n(history + antenna * memory, memory, line.data());
            Sample* body = &line[memory + in.prefix];
            for (const Row& row : transform.rows)
                *body++ = {row.re[column], row.im[column]};
            std::copy_n(body - in.prefix, in.prefix, &line[memory]);
            Sample* out = samples + (antenna * in.count + symbol) * period;
            clipped += filter(reinterpret_cast<const float*>(line.data()), in.taps, period,
                              reinterpret_cast<float*>(out));
            std::copy_n(&line[period], memory, history + antenna * memory);
        }
    }
    return clipped;
}

} // namespace ciprecode::ISA
