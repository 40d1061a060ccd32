// SPDX-License-Identifier: GPL-3.0-or-later
// What the parts of the binding share.
#pragma once

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <limits>

#include "kernel.h"

namespace py = pybind11;

namespace ciprecode {

template <class T>
using Array = py::array_t<T, py::array::c_style>;

inline void require(bool condition, const char* what)
{
    if (!condition)
        throw py::value_error(what);
}

// The loops count in ints. A size of 0 counts as 1, since an empty array's other axes can be vast.
inline void require_int(std::initializer_list<std::int64_t> factors)
{
    std::int64_t room = std::numeric_limits<int>::max();
    for (const std::int64_t factor : factors)
        room /= std::max<std::int64_t>(factor, 1);
    require(room > 0, "the sizes are too large for one call; use smaller frames or blocks");
}

const Kernel& kernel_named(const std::string& instruction_set);
void bind_solver(py::module_& module);
void bind_modem(py::module_& module);
void bind_ofdm(py::module_& module);
void bind_csi(py::module_& module);
void bind_mac(py::module_& module);

} // namespace ciprecode
