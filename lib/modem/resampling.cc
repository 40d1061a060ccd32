// SPDX-License-Identifier: GPL-3.0-or-later
// Filters with a drifting fractional delay, with one segment in each SIMD lane.
#include "fourier.h"
#include "inner_loops.h"

namespace ciprecode::ISA {
namespace {

constexpr int tile = lane_count / 2;

class SegmentFilter {
public:
    explicit SegmentFilter(const Segments& in)
        : each((in.length - 2 * in.margin) / in.step), in_(in), length_(in.length),
          turns_(powers(-2 * M_PI / length_, length_ / 2)), reversed_(bit_reversal(length_)),
          spectra_(in.inputs * length_), values_(length_), rows_(lane_count * (length_ + tile))
    {
    }

    // Transforms the segments that give the outputs from `done` on, and delays them.
    void read(std::int64_t done)
    {
        std::int64_t from[lane_count];
        Sample steps[lane_count];
        for (int lane = 0; lane < lane_count; ++lane) {
            const double half = (each - 1) / 2.0, middle = done + lane * each + half;
            const double start = in_.first + in_.step * (middle * (1 + in_.drift) - half);
            from[lane] = std::int64_t(std::floor(start)) - in_.margin;
            steps[lane] = std::polar(1.0, 2 * M_PI * (start - std::floor(start)) / length_);
        }
        const Complex turn = load(steps);
        for (int input = 0; input < in_.inputs; ++input) {
            Complex* spectrum = &spectra_[input * length_];
            gather_segments(in_.samples + input * in_.sample_count, from, spectrum);
            transform(spectrum, turns_, length_);
            Complex delay = spread(1.0f / length_);
            spectrum[0] = spectrum[0] * delay;
            for (int bin = 1; bin <= length_ / 2; ++bin) {
                delay = delay * turn;
                spectrum[length_ - bin] = spectrum[length_ - bin] * conj(delay);
                if (bin < length_ / 2)
                    spectrum[bin] = spectrum[bin] * delay;
            }
        }
    }

    void write(std::int64_t output, std::int64_t count, Sample* out)
    {
        const Sample* responses = in_.responses + output * in_.inputs * length_;
        for (int bin = 0; bin < length_; ++bin) {
            ProductSum sum;
            for (int at = bin; at < in_.inputs * length_; at += length_)
                sum.add(spectra_[at], spread(responses[at]));
            values_[reversed_[bin]] = conj(sum.plain()); // which makes the transform an inverse one
        }
        transform(values_.data(), turns_, length_);
        for (int start = 0; start < each; start += tile) {
            Real square[lane_count];
            for (int i = 0; i < tile; ++i) {
                const Complex value =
                    values_[(in_.margin + (start + i) * in_.step) & (length_ - 1)];
                square[2 * i] = value.re, square[2 * i + 1] = -value.im;
            }
            transpose(square);
            for (int lane = 0; lane < lane_count; ++lane)
                __builtin_memcpy(static_cast<void*>(row(lane) + start), &square[lane],
                                 sizeof(Real));
        }
        for (std::int64_t lane = 0, at = 0; lane < lane_count && at < count; ++lane, at += each)
            std::copy_n(row(int(lane)), std::min<std::int64_t>(each, count - at), out + at);
    }

    const int each; // outputs of a segment

private:
    Sample* row(int lane) { return &rows_[lane * (length_ + tile)]; }

    void gather_segments(const Sample* samples, const std::int64_t* from, Complex* out)
    {
        const Sample* segments[lane_count];
        for (int lane = 0; lane < lane_count; ++lane) {
            const bool inside = from[lane] >= 0 && from[lane] + length_ <= in_.sample_count;
            segments[lane] = inside ? samples + from[lane] : row(lane);
            for (std::int64_t i = 0, at = from[lane]; !inside && i < length_; ++i, ++at)
                row(lane)[i] = at >= 0 && at < in_.sample_count ? samples[at] : 0;
        }
        for (int start = 0; start < length_; start += tile) {
            Real square[lane_count];
            for (int lane = 0; lane < lane_count; ++lane)
                __builtin_memcpy(&square[lane], segments[lane] + start, sizeof(Real));
            transpose(square);
            for (int i = 0; i < tile; ++i)
                out[reversed_[start + i]] = {square[2 * i], square[2 * i + 1]};
        }
    }

    const Segments& in_;
    const int length_;
    const std::vector<Sample> turns_;
    const std::vector<int> reversed_;
    std::vector<Complex> spectra_, values_;
    std::vector<Sample> rows_;
};

} // namespace

void filter_segments(const Segments& in, std::int64_t count, Sample* out)
{
    SegmentFilter filter(in);
    for (std::int64_t done = 0; done < count; done += lane_count * filter.each) {
        filter.read(done);
        for (int output = 0; output < in.outputs; ++output)
            filter.write(output, count - done, out + output * count + done);
    }
}

} // namespace ciprecode::ISA
