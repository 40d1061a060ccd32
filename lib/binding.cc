// SPDX-License-Identifier: GPL-3.0-or-later
// The Python module, which chooses the instruction set at run time.
#include "binding.h"

#include "pcg64.h"

using namespace ciprecode;

namespace {

// Fastest first.
std::vector<std::pair<std::string, const Kernel*>> runnable_kernels()
{
    std::vector<std::pair<std::string, const Kernel*>> kernels;
#if defined(__x86_64__)
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
        __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512bw"))
        kernels.emplace_back("avx512", &avx512::kernel);
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
        kernels.emplace_back("avx2", &avx2::kernel);
#endif
    kernels.emplace_back("portable", &portable::kernel);
    return kernels;
}

std::vector<std::string> instruction_sets()
{
    std::vector<std::string> names;
    for (const auto& kernel : runnable_kernels())
        names.push_back(kernel.first);
    return names;
}

// The generator is the high and the low half of its state, and those of its increment.
Array<std::uint64_t> random_words(const std::array<std::uint64_t, 4>& generator,
                                  std::uint64_t position, py::ssize_t count)
{
    require(count >= 0, "the count is negative");
    const auto joined = [&](int at) {
        return Pcg64::Wide(generator[at]) << 64 | generator[at + 1];
    };
    Array<std::uint64_t> words(count);
    Pcg64{joined(0), joined(2)}.words(position, count, words.mutable_data());
    return words;
}

} // namespace

const Kernel& ciprecode::kernel_named(const std::string& name)
{
    static const auto kernels = runnable_kernels();
    for (const auto& kernel : kernels)
        if (kernel.first == name)
            return *kernel.second;
    throw py::value_error("this CPU cannot run the instruction set " + name);
}

PYBIND11_MODULE(_kernel, module)
{
    module.def("instruction_sets", &instruction_sets);
    module.def("random_words", &random_words);
    bind_solver(module);
    bind_modem(module);
    bind_ofdm(module);
    bind_csi(module);
    bind_mac(module);
}
