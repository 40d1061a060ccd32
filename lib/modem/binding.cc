// SPDX-License-Identifier: GPL-3.0-or-later
// The binding of the modem's inner loops.
#include "alignment.h"
#include "../binding.h"
#include "moments.h"
#include "tracking.h"
#include "viterbi.h"

namespace ciprecode {
namespace {

Array<std::uint8_t> decode_convolutional(const Array<float>& soft, bool terminated)
{
    Array<std::uint8_t> bits(soft.size() / 2);
    viterbi(soft.data(), bits.size(), terminated, bits.mutable_data());
    return bits;
}

py::tuple align_rows(const Array<std::complex<float>>& before,
                     const Array<std::complex<double>>& rows, const Array<double>& subcarriers)
{
    require(rows.ndim() == 2 && before.size() == rows.size() && subcarriers.size() == rows.shape(0),
            "the arrays do not fit each other");
    Array<std::complex<double>> turns({rows.shape(0), py::ssize_t(1)});
    const double overlap = align(before.data(), rows.data(), subcarriers.data(), int(rows.shape(0)),
                                 int(rows.shape(1)), turns.mutable_data());
    return py::make_tuple(turns, overlap);
}

py::tuple moments(const Array<std::complex<float>>& samples)
{
    require(samples.size() > 0, "no samples");
    const Moments found = moments_of(samples.data(), samples.size());
    return py::make_tuple(found.mean, found.variance, found.square);
}

py::tuple track_pilots(const Array<std::complex<double>>& heard, const Array<double>& subcarriers,
                       double turn, double drift, double most_drift)
{
    require(heard.ndim() == 2 && heard.shape(0) > 1 && heard.shape(1) > 0 &&
                heard.shape(1) == subcarriers.size(),
            "the arrays do not fit each other");
    PilotFit fit(heard.data(), int(heard.shape(0)), subcarriers.data(), int(heard.shape(1)), turn);
    const Track track = fit.run(drift, most_drift);
    return py::make_tuple(Array<double>(track.phases.size(), track.phases.data()), track.slope,
                          track.drift, track.noise_power, track.intact);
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
        for (py::ssize_t vector = 0; vector < given.shape(0); ++vector)
            for (py::ssize_t user = 0; user < given.shape(1); ++user)
                *out++ = table[given(vector, user) & last];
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

Code code_of(const Array<std::int8_t>& shifts, const py::array& words)
{
    const std::int8_t* values = shifts.data();
    require(shifts.ndim() == 2 && shifts.shape(0) < ldpc_columns &&
                shifts.shape(1) == ldpc_columns &&
                std::all_of(values, values + shifts.size(), [](int s) { return s < ldpc_block; }),
            "malformed code");
    require(words.ndim() == 2 && words.shape(1) == ldpc_length, "malformed words");
    return {values, int(shifts.shape(0))};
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
    module.def("track_pilots", &track_pilots);
    module.def("look_up", &look_up);
    module.def("finish_symbols", &finish, "cells"_a, "payload"_a, "bins"_a, "scales"_a, "prefix"_a,
               "taps"_a, "history"_a.noconvert(), "instruction_set"_a);
    module.def("ldpc_encode", &encode, "shifts"_a, "bits"_a.noconvert(), "instruction_set"_a);
    module.def("ldpc_decode", &decode);
}

} // namespace ciprecode
