// SPDX-License-Identifier: GPL-3.0-or-later
// The binding of the solver, which shares the vectors out among threads.
#include <future>
#include <limits>
#include <optional>

#include "../binding.h"

using namespace ciprecode;

namespace {

constexpr std::int64_t vectors_worth_a_thread = 512;
constexpr py::ssize_t most_items = std::numeric_limits<std::int32_t>::max() - 64;

void solve_on_threads(const Kernel& kernel, const Job& job, std::int64_t vectors, int threads)
{
    threads = int(std::clamp<std::int64_t>(vectors / vectors_worth_a_thread, 1, threads));
    Shares shares(vectors, threads);
    std::vector<std::future<void>> helpers;
    for (int i = 1; i < threads; ++i)
        helpers.push_back(std::async(std::launch::async, [&] { kernel.solve(job, shares); }));
    kernel.solve(job, shares);
    for (auto& helper : helpers)
        helper.get();
}

// Several times faster than NumPy, and it runs before the threads start.
bool has_zero(const Array<std::complex<float>>& symbols)
{
    const float* parts = reinterpret_cast<const float*>(symbols.data());
    int found = 0;
    for (py::ssize_t i = 0, count = symbols.size(); i < count; ++i)
        found |= (parts[2 * i] == 0) & (parts[2 * i + 1] == 0);
    return found;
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

py::tuple solve(const Array<std::complex<float>>& channels, const Array<std::int64_t>& ends,
                const Array<double>& loading, const std::optional<Array<float>>& user_prices,
                const Array<std::complex<float>>& symbols, int order, double power, bool qam,
                bool strict, bool linear, bool loaded, bool warm_start, bool exact_only,
                int threads, const std::string& instruction_set)
{
    Job job = job_for(channels, loading);
    require(symbols.ndim() == 2 && order >= 2 && threads >= 1, "malformed problem");
    const py::ssize_t count = job.channel_count, users = job.users, vectors = symbols.shape(0);
    require(vectors <= most_items, "too many vectors for one call");
    require(symbols.shape(1) == users && ends.size() == count && ends.data()[0] >= 0 &&
                ends.data()[count - 1] == vectors &&
                std::is_sorted(ends.data(), ends.data() + count) &&
                (!user_prices || user_prices->size() == count * users),
            "the arrays do not fit each other");

    Array<std::complex<float>> x({vectors, py::ssize_t(job.antennas)});
    Array<double> margin(vectors), gain(qam ? vectors : 0);
    Array<std::int32_t> iterations(vectors);
    Array<std::uint8_t> outcome(vectors), given_up({user_prices ? vectors : 0, users});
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
    job.outcome = outcome.mutable_data();
    job.gain = gain.mutable_data();
    job.given_up = given_up.mutable_data();
    const Kernel& kernel = kernel_named(instruction_set);
    {
        py::gil_scoped_release released;
        solve_on_threads(kernel, job, vectors, threads);
    }
    return py::make_tuple(x, margin, iterations, outcome, gain, given_up);
}

} // namespace

void ciprecode::bind_solver(py::module_& module)
{
    using namespace py::literals;
    module.def("solve", &solve, "channels"_a, "ends"_a, "loading"_a, "prices"_a, "symbols"_a,
               "order"_a, "power"_a, "qam"_a, "strict"_a, "linear"_a, "loaded"_a, "warm_start"_a,
               "exact_only"_a, "threads"_a, "instruction_set"_a);
    module.def("prices", &prices, "channels"_a, "loading"_a, "order"_a, "instruction_set"_a);
    module.def("has_zero", &has_zero);
    module.def("most_opened", &most_opened);
    module.attr("MAX_SIZE") = max_size;
    module.attr("DECIDED_EXACTLY") = int(decided_exactly);
    module.attr("FELL_BACK") = int(fell_back);
    module.attr("INVALID") = int(invalid);
    module.attr("MOST_ROUNDS") = most_rounds;
    module.attr("LEAST_SAVING") = least_saving;
}
