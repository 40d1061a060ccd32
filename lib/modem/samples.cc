// SPDX-License-Identifier: GPL-3.0-or-later
// From an OFDM frame's cells to its samples, in one pass over memory: transform, prefix, filter and
// full scale.
#include <cmath>
#include <cstring>
#include <vector>

#include "../simd.h"
#include "fourier.h"
#include "inner_loops.h"

namespace ciprecode::ISA {
namespace {

constexpr int width = lane_count; // columns that are transformed side by side
constexpr int memory = filter_taps - 1;

struct Row {
    Real halves[2]; // re and im in turn
};

void prefetch(const Sample* values, int count)
{
    for (int i = 0; i < count; i += 64 / sizeof *values)
        __builtin_prefetch(values + i, 0, 2);
}

// Where a subcarrier's cells come from.
struct Source {
    const Sample* cells;
    float scale;
};

class InverseTransform {
public:
    explicit InverseTransform(int size)
        : rows(size), turns(powers(2 * M_PI / size, size / 2)), reversed(bit_reversal(size))
    {
    }

    void run(const Source* sources, std::int64_t first, int columns)
    {
        const int size = int(rows.size());
        for (int bin = 0; bin < size; ++bin) {
            const Sample* cells = sources[bin].cells + first;
            Row given{};
            if (columns == width)
                std::memcpy(&given, cells, sizeof given);
            else
                std::memcpy(&given, cells, columns * sizeof *cells);
            for (int i = 0; i < 2; ++i)
                rows[reversed[bin]].halves[i] = sources[bin].scale * given.halves[i];
            prefetch(cells + width, width); // the processor cannot follow so many streams
        }
        int half = 1, step = size / 2;
        for (; 4 * half <= size; half *= 4, step /= 4) // two stages at once, in registers
            for (int i = 0; i < half; ++i) {
                const Turn inner(turns[i * step]), outer(turns[i * step / 2]);
                const Turn later(turns[(i + half) * step / 2]);
                for (int start = i; start < size; start += 4 * half)
                    for (int part = 0; part < 2; ++part) {
                        Row* own = &rows[start];
                        Real a = own[0].halves[part], b = own[half].halves[part];
                        Real c = own[2 * half].halves[part], d = own[3 * half].halves[part];
                        inner(a, b), inner(c, d), outer(a, c), later(b, d);
                        own[0].halves[part] = a, own[half].halves[part] = b;
                        own[2 * half].halves[part] = c, own[3 * half].halves[part] = d;
                    }
            }
        for (int i = 0; half < size && i < half; ++i)
            for (int part = 0; part < 2; ++part)
                Turn{turns[i]}(rows[i].halves[part], rows[i + half].halves[part]);
    }

    std::vector<Row> rows;

private:
    // A butterfly on values whose real and imaginary parts lie in turn.
    struct Turn {
        Real direct, crossed{};

        explicit Turn(Sample turn) : direct(wide(turn.real()))
        {
            for (int lane = 0; lane < lane_count; ++lane)
                crossed[lane] = lane % 2 ? turn.imag() : -turn.imag();
        }
        void operator()(Real& a, Real& b) const
        {
            Mask swapped{};
            for (int lane = 0; lane < lane_count; ++lane)
                swapped[lane] = lane ^ 1;
            const Real turned = mul_add(crossed, shuffle(b, b, swapped), direct * b);
            b = a - turned, a += turned;
        }
    };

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

// The symbols from `begin` to before `end`, whose cells the sources start with.
std::int64_t finish_stretch(const Symbols& in, const Source* sources, int begin, int end,
                            Sample* history, Sample* samples)
{
    const int period = in.size + in.prefix;
    const std::int64_t columns = std::int64_t(end - begin) * in.antennas;
    InverseTransform transform(in.size);
    std::vector<Sample> line(memory + period);
    std::int64_t clipped = 0, symbol = begin, antenna = 0;
    for (std::int64_t first = 0; first < columns; first += width) {
        const int count = int(std::min<std::int64_t>(width, columns - first));
        transform.run(sources, first, count);
        for (int column = 0; column < count; ++column) {
            Sample* out = samples + (antenna * in.count + symbol) * period;
            prefetch(out + period, period);
            std::copy_n(history + antenna * memory, memory, line.data());
            Sample* body = &line[memory + in.prefix];
            const char* own =
                reinterpret_cast<const char*>(transform.rows.data()) + column * sizeof *body;
#pragma GCC unroll 8
            for (int left = in.size; left--; own += sizeof(Row))
                std::memcpy(static_cast<void*>(body++), own, sizeof *body);
            std::copy_n(body - in.prefix, in.prefix, &line[memory]);
            clipped += filter(reinterpret_cast<const float*>(line.data()), in.taps, period,
                              reinterpret_cast<float*>(out));
            std::copy_n(&line[period], memory, history + antenna * memory);
            if (++antenna == in.antennas)
                antenna = 0, ++symbol;
        }
    }
    return clipped;
}

} // namespace

std::int64_t finish_symbols(const Symbols& in, Sample* history, Sample* samples)
{
    const int head = in.count - in.payload_count;
    std::vector<Source> sources;
    for (std::int64_t bin = 0; bin < in.size; ++bin)
        sources.push_back({in.cells + bin * in.count * in.antennas, 1});
    const std::int64_t clipped = finish_stretch(in, sources.data(), 0, head, history, samples);
    for (Source& source : sources)
        source.cells += head * in.antennas;
    for (std::int64_t i = 0; i < in.payload_bins; ++i)
        sources[in.bins[i]] = {in.payload + i * in.payload_count * in.antennas, in.scales[i]};
    return clipped + finish_stretch(in, sources.data(), head, in.count, history, samples);
}

} // namespace ciprecode::ISA
