// SPDX-License-Identifier: GPL-3.0-or-later
// The binding of the users' reports: reading them, predicting from them, and picking their rows.
#include <cstring>

#include "../binding.h"
#include "predictor.h"

namespace ciprecode {
namespace {

using Sample = std::complex<float>;
using Value = std::complex<double>;
constexpr std::int64_t most_frames = std::int64_t(1) << 62;

void inside(bool condition) { require(condition, "that lies outside the history"); }

Predictor make_predictor(const std::vector<double>& subcarriers, int antennas, int depth,
                         int stride, const std::string& instruction_set)
{
    require(!subcarriers.empty() && std::min({antennas, depth, stride}) > 0, "the sizes are empty");
    require_int({std::int64_t(subcarriers.size()) + stride, antennas, depth});
    return Predictor({subcarriers, antennas, depth, stride, kernel_named(instruction_set)});
}

void add_rows(Predictor& self, std::int64_t frame, const Array<Sample>& rows, double error_power)
{
    inside(rows.size() == self.history.size && frame >= 0 && frame < most_frames);
    self.add(frame, rows.data(), error_power);
}

void keep_fit(Predictor& self, std::int64_t frame,
              const std::optional<std::tuple<std::vector<Sample>, int, double>>& given)
{
    inside(frame >= 0 && frame < most_frames);
    if (!given)
        return self.keep(frame, std::nullopt);
    const auto& [weights, spacing, error] = *given;
    inside(spacing > 0 && !weights.empty() &&
           (std::int64_t(weights.size()) - 1) * spacing < self.history.depth);
    self.keep(frame, Predictor::Fit{weights, spacing, error});
}

py::tuple predict_rows(const Predictor& self, std::int64_t frame)
{
    inside(frame >= 0 && frame < most_frames);
    const int carriers = self.history.carriers;
    Array<Sample> rows({carriers, self.history.size / carriers});
    const double error_power = self.predict(frame, carriers, rows.mutable_data());
    return py::make_tuple(rows, error_power);
}

Array<Value> sum_products(const Predictor& self, const std::vector<int>& ages, int count)
{
    inside(!ages.empty() && ages[0] >= 0 && std::is_sorted(ages.begin(), ages.end()) && count > 0 &&
           count <= self.history.depth - ages.back());
    Array<Value> sums({ages.size(), ages.size()});
    self.history.sum_products(ages, count, sums.mutable_data());
    return sums;
}

using Predictors = std::vector<Predictor*>; // null where there is none

// The places of the stalest fits for this frame, as many as `most`, if they are worth a new one.
std::vector<int> due_fits(const Predictors& predictors, std::int64_t frame, std::size_t most)
{
    inside(frame >= 0 && frame < most_frames);
    std::vector<std::pair<double, int>> due;
    for (int place = 0; place < int(predictors.size()); ++place)
        if (predictors[place] && predictors[place]->overdue(frame) >= 1)
            due.emplace_back(-predictors[place]->overdue(frame), place);
    std::sort(due.begin(), due.end());
    std::vector<int> places;
    for (std::size_t i = 0; i < std::min(most, due.size()); ++i)
        places.push_back(due[i].second);
    return places;
}

// Returns the (count, users, antennas) channel of these users in that frame, on evenly spread
// subcarriers. A user with no predictor gets its rows of the (all users, subcarriers, antennas)
// `newest`. Each user's rows are then scaled by its `scales` over the root of its noise power,
// to which a prediction's error is added. A noise power of 0 stands for `usual_noise`, with no
// error.
Array<Sample> expect(const Predictors& predictors, const Array<Sample>& newest,
                     const Array<double>& noise_powers, const std::vector<int>& users,
                     const std::vector<double>& scales, double usual_noise, std::int64_t frame,
                     int count)
{
    const auto is_user = [&](int user) { return user >= 0 && user < newest.shape(0); };
    require(newest.ndim() == 3 && newest.size() > 0 && noise_powers.size() == newest.shape(0) &&
                predictors.size() == users.size() && scales.size() == users.size() && count > 0 &&
                std::all_of(users.begin(), users.end(), is_user),
            "the arrays do not fit each other");
    require_int({newest.shape(1), newest.shape(2)});
    const int carriers = int(newest.shape(1)), antennas = int(newest.shape(2));
    inside(frame >= 0 && frame < most_frames);
    for (const Predictor* own : predictors)
        inside(!own ||
               (own->history.carriers == carriers && own->history.size == carriers * antennas));
    count = std::min(count, carriers);
    Array<Sample> channel({std::size_t(count), users.size(), std::size_t(antennas)});
    Sample* out = channel.mutable_data();
    py::gil_scoped_release released;
    std::vector<Sample> rows(count * antennas);
    for (std::size_t k = 0; k < users.size(); ++k) {
        const Sample* own = newest.data() + py::ssize_t(users[k]) * carriers * antennas;
        const double error = predictors[k] ? predictors[k]->predict(frame, count, rows.data()) : 0;
        const double noise = noise_powers.data()[users[k]];
        const double factor = scales[k] / std::sqrt(noise > 0 ? noise + error : usual_noise);
        for (int s = 0; s < count; ++s) {
            const Sample* row = predictors[k] ? &rows[s * antennas]
                                              : own + spread_place(s, count, carriers) * antennas;
            for (int n = 0; n < antennas; ++n)
                out[(s * users.size() + k) * antennas + n] = Sample(Value(row[n]) * factor);
        }
    }
    return channel;
}

// Reads a message that is like `model` in all but its user, noise, frame, rows and answer, and
// writes the rows. It returns those, or None for any other message and for unusable rows.
// The layout is version 2 of the native format, in docs/csi.md.
py::object read_report(std::string_view message, std::string_view model, Array<Sample>& rows)
{
    struct {
        char start[10];
        std::int16_t user;
        std::uint32_t count, hold;
        float noise_power;
        std::uint64_t first_symbol;
        std::uint32_t subcarriers, answer_bytes;
    } own, usual;
    const std::size_t rows_end = sizeof own + rows.nbytes();
    require(model.size() >= rows_end, "the model is too short for these rows");
    if (message.size() < model.size())
        return py::none();
    std::memcpy(&own, message.data(), sizeof own);
    std::memcpy(&usual, model.data(), sizeof usual);
    if (std::memcmp(own.start, usual.start, sizeof own.start) || own.user < 0 || own.count != 1 ||
        own.hold != usual.hold || !own.hold || own.subcarriers != usual.subcarriers ||
        own.first_symbol % own.hold || !(own.noise_power >= 0 && std::isfinite(own.noise_power)) ||
        message.size() != model.size() + own.answer_bytes ||
        message.substr(rows_end, model.size() - rows_end) != model.substr(rows_end))
        return py::none();
    Sample* values = rows.mutable_data();
    std::memcpy(static_cast<void*>(values), message.data() + sizeof own, rows.nbytes());
    std::uint32_t largest = 0; // without their signs, floats are ordered as their bits are
    for (std::size_t at = sizeof own; at < rows_end; at += sizeof largest) {
        std::uint32_t bits;
        std::memcpy(&bits, message.data() + at, sizeof bits);
        largest = std::max(largest, bits & 0x7fffffff);
    }
    if (!largest || largest >= 0x7f800000)
        return py::none();
    const std::string_view answer = message.substr(model.size());
    return py::make_tuple(own.user, own.first_symbol / own.hold, own.noise_power,
                          py::bytes(answer.data(), answer.size()));
}

} // namespace

void bind_csi(py::module_& module)
{
    using namespace py::literals;
    py::class_<Predictor>(module, "Predictor")
        .def(py::init(&make_predictor))
        .def_readonly("newest", &Predictor::newest)
        .def_readonly("length", &Predictor::length)
        .def_readonly("report_error", &Predictor::report_error)
        .def("add", &add_rows)
        .def("predict", &predict_rows)
        .def("keep", &keep_fit)
        .def("is_still", &Predictor::is_still)
        .def("sum_products", &sum_products)
        .def("turns", [](const Predictor& self) {
            return Array<Value>(self.history.carriers, self.history.turns().data());
        });
    module.def("due_fits", &due_fits);
    module.def("expect", &expect);
    module.def("read_report", &read_report, "message"_a, "model"_a, "rows"_a.noconvert());
}

} // namespace ciprecode
