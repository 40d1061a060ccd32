// SPDX-License-Identifier: GPL-3.0-or-later
// The binding of an OFDM frame's way to its samples, and back to its symbols.
#include <optional>

#include "../binding.h"
#include "equaliser.h"
#include "estimation.h"
#include "header.h"
#include "tracking.h"

namespace ciprecode {
namespace {

using Sample = std::complex<float>;
using Value = std::complex<double>;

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

// Writes each user's references into the (size, symbols, antennas) cells. User k has every `comb`th
// data subcarrier from k % comb on, in symbol `first_symbol` + k / comb, and there gets a beam for
// its row of the (data subcarriers, users, antennas) channel alone. The beam arrives with the
// `wanted` amplitude, as far as a norm of `most_norm` allows.
void beam_references(Array<Sample>& cells, const Array<Sample>& channel,
                     const Array<std::int64_t>& users, int first_symbol, int comb,
                     const Array<std::int64_t>& bins, const Array<Sample>& values, double wanted,
                     double most_norm)
{
    require(cells.ndim() == 3 && channel.ndim() == 3 && channel.shape(0) == bins.size() &&
                channel.shape(1) == users.size() && channel.shape(2) == cells.shape(2) &&
                values.size() == bins.size() && comb > 0 && first_symbol >= 0,
            "the arrays do not fit each other");
    const py::ssize_t antennas = cells.shape(2);
    for (py::ssize_t place = 0; place < users.size() && antennas; ++place) {
        const std::int64_t user = users.data()[place];
        require(user >= 0 && user / comb < cells.shape(1) - first_symbol, "no such user");
        for (py::ssize_t s = user % comb; s < bins.size(); s += comb) {
            const Sample* row = channel.data(s, place);
            double energy = 0;
            for (py::ssize_t n = 0; n < antennas; ++n)
                energy += std::norm(Value(row[n]));
            const double norm = std::sqrt(energy);
            const double size = std::min(wanted / norm, most_norm);
            const Value factor = norm > 0 ? Value(values.data()[s]) * (size / norm) : 0;
            require(bins.data()[s] >= 0 && bins.data()[s] < cells.shape(0), "no such subcarrier");
            Sample* out = cells.mutable_data(bins.data()[s], first_symbol + user / comb);
            for (py::ssize_t n = 0; n < antennas; ++n)
                out[n] = Sample(std::conj(Value(row[n])) * factor);
        }
    }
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

// The symbols from `first` on, as many as `count`, must lie inside the cells.
Band band_of(const Array<Sample>& cells, const Array<double>& subcarriers, int first, int count)
{
    require(cells.ndim() == 2 && cells.shape(0) > 0 && !(cells.shape(0) & (cells.shape(0) - 1)) &&
                first >= 0 && count >= 0 && count <= cells.shape(1) - first &&
                subcarriers.size() > 0 && subcarriers.size() <= cells.shape(0),
            "the arrays do not fit each other");
    require_int({cells.shape(0), cells.shape(1)});
    const double* given = subcarriers.data();
    const auto is_inside = [&](double each) { return std::abs(each) <= cells.shape(0) / 2; };
    require(std::all_of(given, given + subcarriers.size(), is_inside), "a subcarrier is outside");
    return {cells.data(), int(cells.shape(0)), int(cells.shape(1)), given, int(subcarriers.size())};
}

py::tuple rows_of(const Array<Sample>& cells, const Array<double>& subcarriers, int first,
                  const Array<Sample>& code, const Array<Sample>& scrambler)
{
    require(code.ndim() == 2 && code.shape(0) == code.shape(1) && code.shape(0) <= max_size &&
                scrambler.size() == subcarriers.size() * code.shape(0),
            "the arrays do not fit each other");
    const int antennas = int(code.shape(0));
    const Band band = band_of(cells, subcarriers, first, antennas);
    Array<Value> rows({band.count, antennas});
    const double delay =
        measure_rows(band, first, antennas, code.data(), scrambler.data(), rows.mutable_data());
    return py::make_tuple(rows, delay);
}

py::tuple smooth(const Array<Value>& raw, const Array<double>& shapes, double noise_power,
                 double most_share, double markup)
{
    require(raw.ndim() == 2 && raw.size() > 0 && shapes.size() == raw.shape(0) * raw.shape(0),
            "the arrays do not fit each other");
    require_int({raw.shape(0), raw.shape(1)});
    Array<Value> rows({raw.shape(0), raw.shape(1)});
    const Smoothed fit =
        smooth_rows(raw.data(), int(raw.shape(0)), int(raw.shape(1)), shapes.data(), noise_power,
                    most_share, markup, rows.mutable_data());
    return py::make_tuple(rows, fit.price, fit.worth);
}

// Writes the header into the (size, symbols, antennas) cells from symbol `first` on. `beams` is
// (its symbols, these bins, antennas), with the scrambler in it.
void write_header(Array<Sample>& cells, int first, const Array<std::int64_t>& bins,
                  const Array<Sample>& beams, std::string_view bits)
{
    require(cells.ndim() == 3 && beams.ndim() == 3 && beams.shape(1) == bins.size() &&
                beams.shape(2) == cells.shape(2) && beams.size() > 0 && first >= 0 &&
                beams.shape(0) <= cells.shape(1) - first,
            "the arrays do not fit each other");
    require_int({beams.size() + std::int64_t(bits.size()), 2});
    std::vector<Sample> values(beams.shape(0) * beams.shape(1));
    modulate_header(bits, int(values.size()), values.data());
    const py::ssize_t antennas = cells.shape(2);
    const Sample *beam = beams.data(), *value = values.data();
    Sample* all = cells.mutable_data();
    for (py::ssize_t t = first; t < first + beams.shape(0); ++t)
        for (py::ssize_t s = 0; s < bins.size(); ++s, ++value) {
            const std::int64_t bin = bins.data()[s];
            require(bin >= 0 && bin < cells.shape(0), "no such subcarrier");
            for (py::ssize_t n = 0; n < antennas; ++n)
                all[(bin * cells.shape(1) + t) * antennas + n] = *value * *beam++;
        }
}

// The header follows symbol 1, whose cells times `opening` are its reference; or this share of it,
// where the rest is `beamed`.
Array<float> header_bits(const Array<Sample>& cells, const Array<double>& subcarriers,
                         const Array<Sample>& opening, const Array<Sample>& descrambler, int length,
                         const std::optional<Array<Value>>& beamed, double share)
{
    const py::ssize_t count = subcarriers.size();
    require(descrambler.ndim() == 2 && descrambler.shape(1) == count && opening.size() == count &&
                (!beamed || beamed->size() == count) && length > 0 && length % 2 == 0,
            "the arrays do not fit each other");
    require_int({descrambler.shape(0), count});
    const int symbols = int(descrambler.shape(0));
    const Band band = band_of(cells, subcarriers, 2, symbols);
    std::vector<Value> reference(count);
    for (int s = 0; s < count; ++s) {
        reference[s] = band.row(s)[1] * opening.data()[s];
        if (beamed)
            reference[s] = share * reference[s] + (1 - share) * beamed->data()[s];
    }
    Array<float> soft(length);
    header_soft_bits(band, 2, symbols, reference.data(), descrambler.data(), length,
                     soft.mutable_data());
    return soft;
}

py::tuple beam_of(const Array<Sample>& cells, const Array<double>& subcarriers, int symbol,
                  const Array<Sample>& known, double expected, double reach, int trials)
{
    require(known.size() == subcarriers.size() && trials > 1, "the arrays do not fit each other");
    const Band band = band_of(cells, subcarriers, symbol, 1);
    const Beam beam = fit_references(band, symbol, known.data(), expected, reach, trials);
    return py::make_tuple(beam.delay, beam.level);
}

Array<Sample> payload_of(const Array<Sample>& cells, const Array<double>& subcarriers, int first,
                         int symbols, double delay, Value level)
{
    const Band band = band_of(cells, subcarriers, first, symbols);
    Array<Sample> payload(band.count * symbols);
    take_payload(band, first, symbols, {delay, level}, payload.mutable_data());
    return payload;
}

Payload payload_in(Array<Sample>& cells)
{
    require(cells.ndim() == 2 && cells.size() > 0, "the payload must be (subcarriers, symbols)");
    require_int({cells.size()});
    return {cells.mutable_data(), int(cells.shape(0)), int(cells.shape(1))};
}

void level_payload(Array<Sample>& cells, int stride, int side, float step)
{
    require(stride > 0 && stride < 1 << 20 && side > 0, "the stride and the side must be above 0");
    level_by_inner_points(payload_in(cells), stride, {side, step});
}

// A `side` of 0 means PSK with these points.
Array<float> follow_payload(Array<Sample>& cells, const Array<double>& shapes,
                            const std::vector<Sample>& terms, int side, float step,
                            const std::vector<Sample>& points, float gain, float slope_gain)
{
    const Payload payload = payload_in(cells);
    require(shapes.size() == py::ssize_t(terms.size()) * payload.carriers &&
                (side > 0 || !points.empty()),
            "the arrays do not fit each other");
    Array<float> powers({payload.carriers, payload.symbols});
    const Loop loop{gain, slope_gain, step};
    if (side > 0)
        follow_gain(payload, shapes.data(), terms, QamGrid{side, step}, loop,
                    powers.mutable_data());
    else
        follow_gain(payload, shapes.data(), terms, PskRing{points}, loop, powers.mutable_data());
    return powers;
}

} // namespace

void bind_ofdm(py::module_& module)
{
    using namespace py::literals;
    module.def("moments", &moments);
    module.def("transform_symbols", &transform);
    module.def("track_pilots", &track_pilots);
    module.def("finish_symbols", &finish, "cells"_a, "payload"_a, "bins"_a, "scales"_a, "prefix"_a,
               "taps"_a, "history"_a.noconvert(), "instruction_set"_a);
    module.def("beam_references", &beam_references, "cells"_a.noconvert(), "channel"_a, "users"_a,
               "first_symbol"_a, "comb"_a, "bins"_a, "values"_a, "wanted"_a, "most_norm"_a);
    module.def("measure_rows", &rows_of);
    module.def("smooth_rows", &smooth);
    module.def("write_header", &write_header, "cells"_a.noconvert(), "first"_a, "bins"_a, "beams"_a,
               "bits"_a);
    module.def("header_soft_bits", &header_bits);
    module.def("fit_references", &beam_of);
    module.def("take_payload", &payload_of);
    module.def("level_by_inner_points", &level_payload, "cells"_a.noconvert(), "stride"_a, "side"_a,
               "step"_a);
    module.def("follow_gain", &follow_payload, "cells"_a.noconvert(), "shapes"_a, "terms"_a,
               "side"_a, "step"_a, "points"_a, "gain"_a, "slope_gain"_a);
}

} // namespace ciprecode
