// SPDX-License-Identifier: GPL-3.0-or-later
// The binding of the codes, the constellations and the simulated air.
#include <cstring>

#include "../binding.h"
#include "viterbi.h"

namespace ciprecode {
namespace {

// Returns the bits as text.
std::string decode_convolutional(const Array<float>& soft, std::string_view known, bool terminated)
{
    require(known.size() <= std::size_t(soft.size() / 2), "the arrays do not fit each other");
    std::string bits(soft.size() / 2, 0);
    viterbi(soft.data(), bits.size(), known, terminated, bits.data());
    return bits;
}

// Counts a frame's (levels, 2) right and wrong bits into `totals`, of which this share remains.
// Writes each level's soft bit for either decision, and returns the frame's information in a bit.
double learn_soft_bits(Array<double>& totals, const Array<double>& prior,
                       const Array<std::int64_t>& counts, double memory, double limit, double unit,
                       Array<std::int16_t>& soft)
{
    for (const py::ssize_t size : {totals.size(), prior.size(), counts.size(), soft.size()})
        require(size == 2 * soft_levels, "the arrays do not fit each other");
    require(unit >= 1 && limit * unit >= 1 && limit * unit < 32767, "the soft bits do not fit");
    double *sums = totals.mutable_data(), doubt = 0, bits = 0;
    for (int i = 0; i < 2 * soft_levels; i += 2) {
        const double right = double(counts.data()[i]), wrong = double(counts.data()[i + 1]);
        sums[i] = memory * sums[i] + right, sums[i + 1] = memory * sums[i + 1] + wrong;
        const double odds = (sums[i] + prior.data()[i]) / (sums[i + 1] + prior.data()[i + 1]);
        const double ratio = std::min(std::max(1 / unit, std::log(odds)), limit);
        soft.mutable_data()[i] = std::int16_t(std::lrint(unit * ratio));
        soft.mutable_data()[i + 1] = std::int16_t(-soft.data()[i]);
        if (right + wrong > 0)
            doubt += (right + wrong) * std::log1p(std::exp(-ratio)) + wrong * ratio;
        bits += right + wrong;
    }
    return bits > 0 ? 1 - doubt / (M_LN2 * bits) : 0;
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
    require_int(
        {std::max({responses.shape(0), responses.shape(1), rows_of_lanes}), responses.shape(2)});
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

// A side of 0 stands for PSK, whose points are given in the order of their values.
Array<float> distances(const Array<std::complex<float>>& symbols,
                       const Array<std::complex<float>>& points, int side, float half_step,
                       const std::string& instruction_set)
{
    const py::ssize_t order = points.size();
    require(order > 1 && order <= 256 && !(order & (order - 1)) &&
                (!side || (side > 1 && side <= 16 && side * side == order)),
            "malformed constellation");
    const Constellation kind{points.data(), __builtin_ctz(int(order)), side, half_step};
    Array<float> result({symbols.size(), py::ssize_t(kind.bits)});
    kernel_named(instruction_set)
        .bit_distances(kind, symbols.data(), symbols.size(), result.mutable_data());
    return result;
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
                  std::uint16_t crc_start, const Grid& grid, std::string_view octets,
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
    module.def("learn_soft_bits", &learn_soft_bits, "totals"_a.noconvert(), "prior"_a, "counts"_a,
               "memory"_a, "limit"_a, "unit"_a, "soft"_a.noconvert());
    module.def("impair", &impair);
    module.def("filter_segments", &filter_segments);
    module.def("encode_words", &encode_words);
    module.def("decode_words", &decode_words);
    module.attr("SOFT_LEVELS") = soft_levels;
    module.def("bit_distances", &distances);
    module.def("look_up", &look_up);
    module.def("ldpc_encode", &encode, "shifts"_a, "bits"_a.noconvert(), "instruction_set"_a);
    module.def("ldpc_decode", &decode);
}

} // namespace ciprecode
