// SPDX-License-Identifier: GPL-3.0-or-later
// Chooses the instruction set at run time, and shares the vectors out among threads.
#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <future>
#include <limits>

#include "job.h"

namespace py = pybind11;
using namespace ciprecode;

namespace {

constexpr std::int64_t vectors_worth_a_thread = 512;

template <class T>
using Array = py::array_t<T, py::array::c_style>;

// Fastest first.
std::vector<std::pair<std::string, Solve*>> runnable_kernels()
{
    std::vector<std::pair<std::string, Solve*>> kernels;
#if defined(__x86_64__)
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
        __builtin_cpu_supports("avx512vl"))
        kernels.emplace_back("avx512", avx512::solve);
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
        kernels.emplace_back("avx2", avx2::solve);
#endif
    kernels.emplace_back("portable", portable::solve);
    return kernels;
}

std::vector<std::string> instruction_sets()
{
    std::vector<std::string> names;
    for (const auto& kernel : runnable_kernels())
        names.push_back(kernel.first);
    return names;
}

Solve* kernel_named(const std::string& name)
{
    for (const auto& kernel : runnable_kernels())
        if (kernel.first == name)
            return kernel.second;
    throw py::value_error("this CPU cannot run the instruction set " + name);
}

void solve_on_threads(Solve* solve, const Job& job, std::int64_t vectors, int threads)
{
    threads = int(std::clamp<std::int64_t>(vectors / vectors_worth_a_thread, 1, threads));
    Shares shares(vectors, threads);
    std::vector<std::future<void>> helpers;
    for (int i = 1; i < threads; ++i)
        helpers.push_back(std::async(std::launch::async, [&] { solve(job, shares); }));
    solve(job, shares);
    for (auto& helper : helpers)
        helper.get();
}

void require(bool condition, const char* what)
{
    if (!condition)
        throw py::value_error(what);
}

py::tuple solve(const Array<std::complex<float>>& channels, const Array<std::int64_t>& ends,
                const Array<double>& loading, const Array<std::complex<float>>& symbols, int order,
                double power, bool strict, bool warm_start, bool exact_only, int threads,
                const std::string& instruction_set)
{
    require(channels.ndim() == 3 && symbols.ndim() == 2 && order >= 2 && threads >= 1,
            "malformed problem");
    const py::ssize_t count = channels.shape(0), users = channels.shape(1);
    const py::ssize_t antennas = channels.shape(2), vectors = symbols.shape(0);
    require(std::min(users, antennas) >= 1 && std::max(users, antennas) <= max_size, "bad size");
    require(std::max(count, vectors) <= std::numeric_limits<std::int32_t>::max(),
            "too many vectors for one call");
    require(count >= 1 && symbols.shape(1) == users && ends.size() == count &&
                loading.size() == count && ends.data()[0] >= 0 &&
                ends.data()[count - 1] == vectors &&
                std::is_sorted(ends.data(), ends.data() + count),
            "the arrays do not fit each other");

    Array<std::complex<float>> x({vectors, antennas});
    Array<double> margin(vectors);
    Array<std::int32_t> iterations(vectors);
    Array<std::uint8_t> outcome(vectors);
    const Job job{int(users),
                  int(antennas),
                  order,
                  strict,
                  warm_start,
                  exact_only,
                  count,
                  channels.data(),
                  ends.data(),
                  loading.data(),
                  symbols.data(),
                  std::sqrt(power),
                  x.mutable_data(),
                  margin.mutable_data(),
                  iterations.mutable_data(),
                  outcome.mutable_data()};
    Solve* kernel = kernel_named(instruction_set);
    {
        py::gil_scoped_release released;
        solve_on_threads(kernel, job, vectors, threads);
    }
    return py::make_tuple(x, margin, iterations, outcome);
}

} // namespace

PYBIND11_MODULE(_kernel, module)
{
    using namespace py::literals;
    module.def("solve", &solve, "channels"_a, "ends"_a, "loading"_a, "symbols"_a, "order"_a,
               "power"_a, "strict"_a, "warm_start"_a, "exact_only"_a, "threads"_a,
               "instruction_set"_a);
    module.def("instruction_sets", &instruction_sets);
    module.attr("MAX_SIZE") = max_size;
    module.attr("SOLVED_EXACTLY") = int(solved_exactly);
    module.attr("NO_MARGIN") = int(no_margin);
    module.attr("INVALID") = int(invalid);
}
