// SPDX-License-Identifier: GPL-3.0-or-later
// The binding of the modem's inner loops.
#include <cstring>
#include <limits>

#include "../binding.h"
#include "alignment.h"
#include "tracking.h"
#include "viterbi.h"

namespace ciprecode {
namespace {

using Value = std::complex<double>;

// The loops count in ints. A size of 0 counts as 1, since an empty array's other axes can be vast.
void require_int(std::initializer_list<std::int64_t> factors)
{
    std::int64_t room = std::numeric_limits<int>::max();
    for (const std::int64_t factor : factors)
        room /= std::max<std::int64_t>(factor, 1);
    require(room > 0, "the sizes are too large for one call; use smaller frames or blocks");
}

Array<std::uint8_t> decode_convolutional(const Array<float>& soft, const Array<std::int8_t>& known,
                                         bool terminated)
{
    require(known.size() <= soft.size() / 2, "the arrays do not fit each other");
    Array<std::uint8_t> bits(soft.size() / 2);
    viterbi(soft.data(), bits.size(), known.data(), known.size(), terminated, bits.mutable_data());
    return bits;
}

py::tuple align_rows(const Array<std::complex<float>>& before,
                     const Array<std::complex<double>>& rows, const Array<double>& subcarriers)
{
    require(rows.ndim() == 2 && before.size() == rows.size() && subcarriers.size() == rows.shape(0),
            "the arrays do not fit each other");
    require_int({rows.shape(0), rows.shape(1)});
    Array<std::complex<double>> turns({rows.shape(0), py::ssize_t(1)});
    const double overlap = align(before.data(), rows.data(), subcarriers.data(), int(rows.shape(0)),
                                 int(rows.shape(1)), turns.mutable_data());
    return py::make_tuple(turns, overlap);
}

py::tuple moments(const Array<std::complex<float>>& samples, const std::string& instruction_set)
{
    require(samples.size() > 0, "no samples");
    const Moments found = kernel_named(instruction_set).moments_of(samples.data(), samples.size());
    return py::make_tuple(found.mean, found.variance, found.square);
}

constexpr py::ssize_t padded_symbols(py::ssize_t count) { return (count + 15) / 16 * 16; }

Array<std::complex<float>> transform(const Array<std::complex<float>>& samples, int size,
                                     int prefix, std::complex<float> dc, std::complex<float> image,
                                     double carrier, double late,
                                     const std::string& instruction_set)
{
    require(size >= 16 && !(size & (size - 1)) && prefix >= 0 && samples.size() - size >= prefix,
            "malformed symbols");
    require_int({samples.size()});
    const int count = int(samples.size() / (size + prefix)), stride = int(padded_symbols(count));
    const Received received{samples.data(), size, count, prefix, dc, image, carrier, late};
    Array<std::complex<float>> cells({size, stride});
    const Kernel& kernel = kernel_named(instruction_set);
    std::complex<float>* out = cells.mutable_data();
    py::gil_scoped_release released;
    kernel.transform_symbols(received, stride, out);
    return cells;
}

// `known` is (symbols after the first, pilots). The cells are corrected where they lie.
py::tuple track_pilots(Array<std::complex<float>>& cells, const Array<std::complex<double>>& known,
                       const Array<double>& subcarriers, int edge, double turn, double drift,
                       double doubt, double most_drift, const std::string& instruction_set)
{
    require(cells.ndim() == 2 && known.ndim() == 2 && known.shape(0) > 8 && known.shape(1) > 1 &&
                known.shape(1) == subcarriers.size() && edge > 0 && edge < cells.shape(0) / 2 &&
                cells.shape(1) == padded_symbols(known.shape(0) + 1),
            "the arrays do not fit each other");
    require_int({cells.shape(1), std::max(cells.shape(0), known.shape(1))});
    const int size = int(cells.shape(0)), stride = int(cells.shape(1));
    const int count = int(known.shape(0)) + 1, pilots = int(known.shape(1));
    const Kernel& kernel = kernel_named(instruction_set);
    std::complex<float>* values = cells.mutable_data();
    Track track;
    double quiet = 0;
    {
        py::gil_scoped_release released;
        std::vector<std::complex<double>> heard(known.data(), known.data() + known.size());
        for (int p = 0; p < pilots; ++p) {
            const std::int64_t bin = int(subcarriers.data()[p]) & (size - 1);
            for (int t = 1; t < count; ++t)
                heard[(t - 1) * pilots + p] *= values[bin * stride + t];
        }
        Series guard(count - 1);
        for (std::int64_t bin = edge + 1; bin < size - edge; ++bin)
            for (int t = 1; t < count; ++t)
                guard[t - 1] += std::norm(Value(values[bin * stride + t])) / (size - 2 * edge - 1);
        // The first symbol leaves every second subcarrier empty, even of distortion.
        for (std::int64_t s = 1; s <= edge; s += 2)
            quiet += (std::norm(Value(values[s * stride])) +
                      std::norm(Value(values[(size - s) * stride]))) /
                     (edge + edge % 2);
        const Pilots in{heard.data(), subcarriers.data(), count - 1, pilots, turn, guard, quiet};
        track = PilotFit(in).run(drift, doubt, most_drift);
        std::vector<std::complex<double>> centre(count);
        std::vector<double> radians(count);
        for (int t = 0; t < count; ++t) {
            const double phase = t ? track.phases[t - 1] : track.phases[0] - track.slope;
            centre[t] = std::polar(1 / track.gains[std::max(t - 1, 0)], -phase);
            radians[t] = -track.drift * turn * t;
        }
        kernel.turn_cells(values, size, stride, count, edge, centre.data(), radians.data());
    }
    for (Series* each : {&track.noises, &track.gains})
        each->insert(each->begin(), each->front());
    return py::make_tuple(track.slope, track.drift, track.noise_power, quiet,
                          Array<double>(count, track.noises.data()),
                          Array<double>(count, track.gains.data()), track.intact);
}

double impair(Array<std::complex<float>>& samples, double phase, double carrier, double walk_step,
              const Array<std::uint8_t>& walk, float noise_level, const Array<std::uint64_t>& noise,
              std::complex<float> image, std::complex<float> dc, std::complex<float> gain,
              const std::string& instruction_set)
{
    const py::ssize_t count = samples.size();
    require((!walk_step || walk.size() == count) && (!noise_level || noise.size() == count),
            "the arrays do not fit each other");
    const auto draws = reinterpret_cast<const std::uint32_t*>(noise_level ? noise.data() : nullptr);
    const Flaws flaws{phase, carrier,     walk_step, walk_step ? walk.data() : nullptr,
                      draws, noise_level, image,     dc,
                      gain};
    const Kernel& kernel = kernel_named(instruction_set);
    std::complex<float>* values = samples.mutable_data();
    py::gil_scoped_release released;
    return kernel.impair(flaws, values, count);
}

Array<std::complex<float>> filter_segments(const Array<std::complex<float>>& samples,
                                           const Array<std::complex<float>>& responses, int margin,
                                           double first, int step, std::int64_t count, double drift,
                                           const std::string& instruction_set)
{
    require(samples.ndim() == 2 && responses.ndim() == 3 && responses.shape(0) > 0 &&
                responses.shape(1) == samples.shape(0),
            "the arrays do not fit each other");
    constexpr py::ssize_t rows_of_lanes = 32; // the most lanes, twice over for their padding
    require_int({std::max({responses.shape(0), responses.shape(1), rows_of_lanes}),
                 responses.shape(2)});
    const int outputs = int(responses.shape(0)), length = int(responses.shape(2));
    require(length >= 16 && !(length & (length - 1)) && margin >= 0 && step > 0 && count >= 0 &&
                length - 2 * std::int64_t(margin) >= step,
            "malformed segments");
    const double reach = (double(count) * step + rows_of_lanes * length) * (1 + std::abs(drift));
    require(std::abs(first) + reach < 0x1p62, "the positions lie too far from the samples");
    const Segments in{samples.data(),
                      samples.shape(1),
                      responses.data(),
                      outputs,
                      int(samples.shape(0)),
                      length,
                      margin,
                      step,
                      first,
                      drift};
    Array<std::complex<float>> filtered({py::ssize_t(outputs), py::ssize_t(count)});
    const Kernel& kernel = kernel_named(instruction_set);
    std::complex<float>* out = filtered.mutable_data();
    py::gil_scoped_release released;
    kernel.filter_segments(in, count, out);
    return filtered;
}

// The weighted sum of the rows that lie these lags before the newest, in a ring.
Array<std::complex<float>> combine_past(const Array<std::complex<float>>& ring, std::int64_t newest,
                                        const Array<std::int64_t>& lags,
                                        const Array<std::complex<float>>& weights,
                                        const std::string& instruction_set)
{
    require(ring.ndim() == 3 && ring.size() > 0 && lags.size() == weights.size(),
            "the arrays do not fit each other");
    const std::int64_t depth = ring.shape(0), size = ring.size() / depth;
    require_int({std::max<std::int64_t>(size, lags.size())});
    std::vector<const std::complex<float>*> rows;
    for (py::ssize_t i = 0; i < lags.size(); ++i)
        rows.push_back(ring.data() +
                       (newest % depth - lags.data()[i] % depth + 2 * depth) % depth * size);
    Array<std::complex<float>> sum({ring.shape(1), ring.shape(2)});
    kernel_named(instruction_set)
        .combine_rows(rows.data(), weights.data(), int(rows.size()), int(size), sum.mutable_data());
    return sum;
}

// Several times faster than NumPy, which first widens the values. It wraps those out of range.
Array<std::complex<float>> look_up(const Array<std::complex<float>>& points,
                                   const py::array_t<std::uint8_t, 0>& values)
{
    const py::ssize_t last = points.size() - 1;
    require(last >= 0 && !(last & (last + 1)), "the points must number a power of two");
    const auto given = values.unchecked<2>();
    Array<std::complex<float>> symbols({given.shape(0), given.shape(1)});
    const std::complex<float>* table = points.data();
    std::complex<float>* out = symbols.mutable_data();
    {
        py::gil_scoped_release released;
        const py::ssize_t vectors = given.shape(0), users = given.shape(1);
        const py::ssize_t down = values.strides(0), across = values.strides(1);
        const std::uint8_t* row = values.data();
        for (py::ssize_t vector = 0; vector < vectors; ++vector, row += down)
#pragma GCC unroll 4
            for (py::ssize_t user = 0; user < users; ++user)
                std::memcpy(static_cast<void*>(out++), table + (row[user * across] & last), 8);
    }
    return symbols;
}

py::tuple finish(const Array<std::complex<float>>& cells, const Array<std::complex<float>>& payload,
                 const Array<std::int64_t>& bins, const Array<float>& scales, int prefix,
                 const Array<float>& taps, Array<std::complex<float>>& history,
                 const std::string& instruction_set)
{
    require(cells.ndim() == 3 && prefix >= 0 && prefix <= cells.shape(0) && cells.shape(0) >= 2 &&
                !(cells.shape(0) & (cells.shape(0) - 1)) && taps.size() == filter_taps &&
                history.size() == cells.shape(2) * (filter_taps - 1),
            "malformed symbols");
    require_int({2, cells.shape(0) + prefix + filter_taps}); // the floats of a filtered symbol
    require_int({cells.shape(1), cells.shape(2)});
    require_int({bins.size()});
    const auto is_bin = [&](std::int64_t bin) { return bin >= 0 && bin < cells.shape(0); };
    require(payload.ndim() == 3 && payload.shape(0) == bins.size() &&
                scales.size() == bins.size() && payload.shape(1) <= cells.shape(1) &&
                payload.shape(2) == cells.shape(2) &&
                std::all_of(bins.data(), bins.data() + bins.size(), is_bin),
            "malformed payload");
    Symbols symbols{};
    symbols.cells = cells.data(), symbols.taps = taps.data(), symbols.prefix = prefix;
    symbols.size = int(cells.shape(0)), symbols.count = int(cells.shape(1));
    symbols.antennas = int(cells.shape(2));
    symbols.payload = payload.data(), symbols.bins = bins.data(), symbols.scales = scales.data();
    symbols.payload_bins = int(payload.shape(0)), symbols.payload_count = int(payload.shape(1));
    Array<std::complex<float>> samples({cells.shape(2), cells.shape(1) * (symbols.size + prefix)});
    const Kernel& kernel = kernel_named(instruction_set);
    std::complex<float>*before = history.mutable_data(), *out = samples.mutable_data();
    std::int64_t clipped;
    {
        py::gil_scoped_release released;
        clipped = kernel.finish_symbols(symbols, before, out);
    }
    return py::make_tuple(samples, clipped);
}

Code code_of(const Array<std::int8_t>& shifts)
{
    const std::int8_t* values = shifts.data();
    require(shifts.ndim() == 2 && shifts.shape(0) > 0 && shifts.shape(0) < ldpc_columns &&
                shifts.shape(1) == ldpc_columns &&
                std::all_of(values, values + shifts.size(), [](int s) { return s < ldpc_block; }),
            "a code needs from 1 to 23 rows of 24 shifts, each below 81");
    return {values, int(shifts.shape(0))};
}

Code code_of(const Array<std::int8_t>& shifts, const py::array& words)
{
    require(words.ndim() == 2 && words.shape(1) == ldpc_length, "malformed words");
    return code_of(shifts);
}

using Grid = std::array<int, 3>; // subcarriers, symbols in time, and the bits of a symbol

Words words_of(const Array<std::int8_t>& shifts, const Array<std::uint8_t>& scrambler,
               std::uint16_t crc_start, const Grid& grid)
{
    const Code code = code_of(shifts);
    require(std::min({grid[0], grid[1], grid[2]}) > 0, "the grid is empty");
    require_int({2, grid[0], grid[1], grid[2]}); // with room for loops that step past their end
    const int count = grid[0] * grid[1] * grid[2] / ldpc_length;
    const int bytes = (ldpc_columns - code.rows) * ldpc_block / 8;
    require(scrambler.size() == count * bytes, "malformed words");
    return {code, count, bytes, scrambler.data(), crc_start, grid[0], grid[1], grid[2]};
}

void encode_words(const Array<std::int8_t>& shifts, const Array<std::uint8_t>& scrambler,
                  std::uint16_t crc_start, const Grid& grid, const std::string& octets,
                  Array<std::uint8_t>& values, const std::string& instruction_set)
{
    const Words words = words_of(shifts, scrambler, crc_start, grid);
    require(words.count > 0 && octets.size() == size_t(words.count * (words.bytes - crc_bytes)) &&
                values.size() == grid[0] * grid[1],
            "the arrays do not fit each other");
    // It keeps the GIL, since handing that over would take longer than the work.
    kernel_named(instruction_set)
        .encode_words(words, reinterpret_cast<const std::uint8_t*>(octets.data()),
                      values.mutable_data());
}

py::tuple decode_words(const Array<std::int8_t>& shifts, const Array<std::uint8_t>& scrambler,
                       std::uint16_t crc_start, const Grid& grid, const Array<float>& distances,
                       bool lowest_bit_first, bool own_scales, const Array<float>& trust,
                       const Array<std::int16_t>& soft, int most_iterations,
                       const std::string& instruction_set)
{
    const Words words = words_of(shifts, scrambler, crc_start, grid);
    require(distances.size() == grid[0] * grid[1] * grid[2] && trust.size() == grid[1] &&
                soft.size() == 2 * soft_levels && (!lowest_bit_first || grid[2] == 2),
            "the arrays do not fit each other");
    require(std::none_of(trust.data(), trust.data() + trust.size(), [](float t) { return t < 0; }),
            "the trust must not be negative"); // it chooses an entry of `soft`
    const Distances heard{distances.data(), lowest_bit_first, own_scales, trust.data(),
                          soft.data()};
    std::vector<std::uint8_t> octets(words.count * words.bytes);
    std::vector<std::int32_t> iterations(words.count);
    Array<std::int64_t> counts({soft_levels, 2});
    const DecodedWords out{octets.data(), iterations.data(), counts.mutable_data()};
    const Kernel& kernel = kernel_named(instruction_set);
    {
        py::gil_scoped_release released;
        kernel.decode_words(words, heard, most_iterations, out);
    }
    py::list found;
    for (int w = 0; w < words.count; ++w) {
        const char* own = reinterpret_cast<const char*>(&octets[w * words.bytes]);
        found.append(iterations[w] < 0 ? py::object(py::none())
                                       : py::bytes(own, words.bytes - crc_bytes));
    }
    return py::make_tuple(found, counts);
}

void encode(const Array<std::int8_t>& shifts, Array<std::uint8_t>& bits,
            const std::string& instruction_set)
{
    const Code code = code_of(shifts, bits);
    kernel_named(instruction_set).ldpc_encode(code, bits.shape(0), bits.mutable_data());
}

py::tuple decode(const Array<std::int8_t>& shifts, const Array<std::int16_t>& soft,
                 int most_iterations, const std::string& instruction_set)
{
    const Code code = code_of(shifts, soft);
    const py::ssize_t words = soft.shape(0);
    Array<std::uint8_t> bits({words, soft.shape(1)});
    Array<std::int32_t> iterations(words);
    const Kernel& kernel = kernel_named(instruction_set);
    std::uint8_t* decided = bits.mutable_data();
    std::int32_t* counts = iterations.mutable_data();
    {
        py::gil_scoped_release released;
        kernel.ldpc_decode(code, soft.data(), words, most_iterations, decided, counts);
    }
    return py::make_tuple(bits, iterations);
}

} // namespace

void bind_modem(py::module_& module)
{
    using namespace py::literals;
    module.def("viterbi", &decode_convolutional);
    module.def("align", &align_rows);
    module.def("moments", &moments);
    module.def("transform_symbols", &transform);
    module.def("track_pilots", &track_pilots);
    module.def("impair", &impair);
    module.def("filter_segments", &filter_segments);
    module.def("combine_past", &combine_past);
    module.def("encode_words", &encode_words);
    module.def("decode_words", &decode_words);
    module.attr("SOFT_LEVELS") = soft_levels;
    module.def("look_up", &look_up);
    module.def("finish_symbols", &finish, "cells"_a, "payload"_a, "bins"_a, "scales"_a, "prefix"_a,
               "taps"_a, "history"_a.noconvert(), "instruction_set"_a);
    module.def("ldpc_encode", &encode, "shifts"_a, "bits"_a.noconvert(), "instruction_set"_a);
    module.def("ldpc_decode", &decode);
}

} // namespace ciprecode
