// SPDX-License-Identifier: GPL-3.0-or-later
// The binding of the solver, which shares the vectors out among threads.
#include <cstring>
#include <future>
#include <limits>
#include <numeric>
#include <optional>

#include "../binding.h"

using namespace ciprecode;

namespace {

constexpr std::int64_t vectors_worth_a_thread = 512, longest_stretch = 1024;
constexpr float most_fast_rounds = 1000;
constexpr py::ssize_t most_items = std::numeric_limits<std::int32_t>::max() - 64;

int useful_threads(std::int64_t vectors, int threads)
{
    return int(std::clamp<std::int64_t>(vectors / vectors_worth_a_thread, 1, threads));
}

template <class Work>
void on_threads(std::int64_t vectors, int threads, const Work& work)
{
    std::vector<std::future<void>> helpers;
    for (int i = 1; i < useful_threads(vectors, threads); ++i)
        helpers.push_back(std::async(std::launch::async, work));
    work();
    for (auto& helper : helpers)
        helper.get();
}

// Several times faster than NumPy, and it runs before the threads start.
bool has_zero(const Array<std::complex<float>>& symbols)
{
    const std::complex<float>* values = symbols.data();
    std::uint64_t borrows = 0; // only a zero, less its signs, borrows from the top bit
    for (py::ssize_t i = 0, count = symbols.size(); i < count; ++i) {
        std::uint64_t bits;
        std::memcpy(&bits, values + i, sizeof bits);
        borrows |= (bits & 0x7fffffff7fffffff) - 1;
    }
    return borrows >> 63;
}

Job job_for(const Array<std::complex<float>>& channels, const Array<double>& loading)
{
    require(channels.ndim() == 3 && channels.shape(0) >= 1 && loading.size() == channels.shape(0),
            "malformed channels");
    const py::ssize_t users = channels.shape(1), antennas = channels.shape(2);
    require(std::min(users, antennas) >= 1 && std::max(users, antennas) <= max_size, "bad size");
    require(channels.shape(0) <= most_items, "too many channels for one call");
    Job job{};
    job.users = int(users);
    job.antennas = int(antennas);
    job.channel_count = channels.shape(0);
    job.channels = channels.data();
    job.loading = loading.data();
    return job;
}

// Returns where each channel's vectors end.
std::vector<std::int64_t> ends_of(const Job& job, const py::array& symbols,
                                  const Array<std::int64_t>& lengths)
{
    require(symbols.ndim() == 2 && symbols.shape(0) <= most_items, "too many vectors for one call");
    std::vector<std::int64_t> ends(lengths.data(), lengths.data() + lengths.size());
    const auto fits = [](std::int64_t length) { return length >= 0 && length <= most_items; };
    require(lengths.size() == job.channel_count && std::all_of(ends.begin(), ends.end(), fits),
            "the arrays do not fit each other");
    std::partial_sum(ends.begin(), ends.end(), ends.begin());
    require(symbols.shape(1) == job.users && ends.back() == symbols.shape(0),
            "the arrays do not fit each other");
    return ends;
}

Array<float> prices(const Array<std::complex<float>>& channels, const Array<double>& loading,
                    int order, const std::string& instruction_set)
{
    Job job = job_for(channels, loading);
    job.order = order;
    job.loaded = job.warm_start = true;
    Array<float> result({channels.shape(0), channels.shape(1)});
    const Kernel& kernel = kernel_named(instruction_set);
    float* values = result.mutable_data();
    {
        py::gil_scoped_release released;
        kernel.price(job, values);
    }
    return result;
}

py::tuple solve(const Array<std::complex<float>>& channels, const Array<std::int64_t>& lengths,
                const Array<double>& loading, const std::optional<Array<float>>& user_prices,
                const Array<std::complex<float>>& symbols, int order, double power, bool qam,
                bool strict, bool linear, bool loaded, bool warm_start, bool exact_only,
                int threads, const std::string& instruction_set)
{
    Job job = job_for(channels, loading);
    const std::vector<std::int64_t> ends = ends_of(job, symbols, lengths);
    const py::ssize_t users = job.users, vectors = symbols.shape(0);
    require(order >= 2 && threads >= 1 &&
                (!user_prices || user_prices->size() == job.channel_count * users),
            "malformed problem");

    Array<std::complex<float>> x({vectors, py::ssize_t(job.antennas)});
    Array<double> margin(vectors), gain(qam ? vectors : 0);
    Array<std::int32_t> iterations(vectors);
    std::vector<std::uint8_t> outcome(vectors);
    Array<std::uint8_t> given_up({user_prices ? vectors : 0, users});
    std::fill_n(given_up.mutable_data(), given_up.size(), 0);
    job.order = order;
    job.qam = qam, job.strict = strict, job.linear = linear, job.loaded = loaded;
    job.warm_start = warm_start, job.exact_only = exact_only;
    job.ends = ends.data();
    job.prices = user_prices ? user_prices->data() : nullptr;
    job.symbols = symbols.data();
    job.amplitude = std::sqrt(power);
    job.x = x.mutable_data();
    job.margin = margin.mutable_data();
    job.iterations = iterations.mutable_data();
    job.outcome = outcome.data();
    job.gain = gain.mutable_data();
    job.given_up = given_up.mutable_data();
    const Kernel& kernel = kernel_named(instruction_set);
    {
        py::gil_scoped_release released;
        Shares shares(vectors, useful_threads(vectors, threads));
        on_threads(vectors, threads, [&] { kernel.solve(job, shares); });
    }
    Array<bool> exact(vectors), fallback(vectors);
    bool* __restrict exacts = exact.mutable_data(), * __restrict fallbacks =
                                                        fallback.mutable_data();
    std::uint8_t any = 0;
    for (py::ssize_t i = 0; i < vectors; ++i) {
        exacts[i] = outcome[i] & decided_exactly, fallbacks[i] = outcome[i] & fell_back;
        any |= outcome[i];
    }
    return py::make_tuple(x, margin, iterations, exact, fallback, gain, given_up, !(any & invalid));
}

// Returns how many margins are above zero and how many are zero; and the sums of the others.
py::tuple add_up(const Array<double>& margin, const Array<std::int32_t>& iterations,
                 const Array<bool>& exact, const Array<bool>& fallback)
{
    const auto sum = [](const auto& values) {
        return std::accumulate(values.data(), values.data() + values.size(), std::int64_t(0));
    };
    std::int64_t above = 0, level = 0;
    for (py::ssize_t i = 0, count = margin.size(); i < count; ++i)
        above += margin.data()[i] > 0, level += margin.data()[i] == 0;
    return py::make_tuple(above, level, sum(iterations), sum(exact), sum(fallback));
}

// Gives each channel's vectors one gain, at which their mean power is `power`.
bool share_gain(const FastJob& job, const std::vector<Stretch>& stretches, double power)
{
    std::vector<double> energies(job.channel_count);
    for (const Stretch& stretch : stretches)
        energies[stretch.channel] += stretch.energy;
    for (const auto& [channel, begin, end, _] : stretches) {
        const double energy = energies[channel];
        if (!std::isfinite(energy))
            return false;
        const std::int64_t count = job.ends[channel] - (channel ? job.ends[channel - 1] : 0);
        const double gain = energy > 1e-30 ? std::sqrt(power * count / energy) : 0;
        for (std::int64_t i = begin * job.antennas; i < end * job.antennas; ++i)
            job.x[i] *= float(gain);
        for (std::int64_t i = begin; i < end; ++i)
            job.margin[i] *= gain;
    }
    return true;
}

// Rescales QAM vectors at full power, each with its own gain, to one gain for each channel.
void share_qam_gain(Array<std::complex<float>>& x, Array<double>& gain, Array<double>& margin,
                    const Array<std::int64_t>& lengths)
{
    require(x.ndim() == 2 && gain.size() == x.shape(0) && margin.size() == x.shape(0),
            "the arrays do not fit each other");
    std::complex<float>* values = x.mutable_data();
    double *gains = gain.mutable_data(), *margins = margin.mutable_data();
    const std::int64_t antennas = x.shape(1);
    for (std::int64_t run = 0, begin = 0; run < lengths.size(); begin += lengths.data()[run++]) {
        const std::int64_t length = lengths.data()[run];
        require(length >= 0 && length <= x.shape(0) - begin, "the lengths do not fit the vectors");
        double energy = 0, sending = 0;
        for (std::int64_t i = begin; i < begin + length; ++i) {
            gains[i] = gains[i] > 0 ? 1 / gains[i] : 0;
            energy += gains[i] * gains[i], sending += gains[i] > 0;
        }
        const double shared = sending ? std::sqrt(sending / energy) : 0;
        for (std::int64_t i = begin; i < begin + length; ++i) {
            const double amplitude = gains[i] * shared;
            for (std::int64_t n = i * antennas; n < (i + 1) * antennas; ++n)
                values[n] *= float(amplitude);
            margins[i] *= amplitude, gains[i] = shared;
        }
    }
}

py::tuple solve_fast(const Array<std::complex<float>>& channels, const Array<std::int64_t>& lengths,
                     const Array<double>& loading, const Array<double>& norms,
                     const Array<double>& typical, const Array<float>& tunings,
                     const Array<std::complex<float>>& symbols, double power, int threads,
                     const std::string& instruction_set)
{
    FastJob job{job_for(channels, loading), reinterpret_cast<const Tuning*>(tunings.data()),
                norms.data(), typical.data()};
    const std::vector<std::int64_t> ends = ends_of(job, symbols, lengths);
    const py::ssize_t count = job.channel_count, vectors = symbols.shape(0);
    require(norms.size() == count * job.users && typical.size() == count && threads >= 1 &&
                size_t(tunings.nbytes()) == count * sizeof(Tuning),
            "the arrays do not fit each other");
    const auto ends_soon = [](const Tuning& tuning) { return tuning.rounds <= most_fast_rounds; };
    require(std::all_of(job.tunings, job.tunings + count, ends_soon), "too many rounds");
    Array<std::complex<float>> x({vectors, py::ssize_t(job.antennas)});
    Array<double> margin(vectors);
    job.ends = ends.data(), job.symbols = symbols.data();
    job.x = x.mutable_data(), job.margin = margin.mutable_data();

    const Kernel& kernel = kernel_named(instruction_set);
    bool finite;
    {
        py::gil_scoped_release released;
        std::vector<Stretch> stretches;
        for (std::int64_t channel = 0, begin = 0; channel < count; ++channel)
            for (; begin < job.ends[channel]; begin = stretches.back().end)
                stretches.push_back(
                    {channel, begin, std::min(begin + longest_stretch, job.ends[channel]), 0});
        std::atomic<size_t> next{0};
        on_threads(vectors, threads, [&] {
            for (size_t own; (own = next++) < stretches.size();)
                kernel.solve_fast(job, stretches[own]);
        });
        finite = share_gain(job, stretches, power);
    }
    return py::make_tuple(x, margin, finite);
}

} // namespace

void ciprecode::bind_solver(py::module_& module)
{
    using namespace py::literals;
    module.def("solve", &solve, "channels"_a, "lengths"_a, "loading"_a, "prices"_a, "symbols"_a,
               "order"_a, "power"_a, "qam"_a, "strict"_a, "linear"_a, "loaded"_a, "warm_start"_a,
               "exact_only"_a, "threads"_a, "instruction_set"_a);
    module.def("solve_fast", &solve_fast);
    module.def("share_qam_gain", &share_qam_gain, "x"_a.noconvert(), "gain"_a.noconvert(),
               "margin"_a.noconvert(), "lengths"_a);
    module.def("add_up", &add_up);
    module.def("prices", &prices, "channels"_a, "loading"_a, "order"_a, "instruction_set"_a);
    module.def("has_zero", &has_zero);
    module.def("most_opened", &most_opened);
    module.attr("MAX_SIZE") = max_size;
    module.attr("MOST_ROUNDS") = most_rounds;
    module.attr("LEAST_SAVING") = least_saving;
}
