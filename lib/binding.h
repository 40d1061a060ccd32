// SPDX-License-Identifier: GPL-3.0-or-later
// What the parts of the binding share.
#pragma once

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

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

const Kernel& kernel_named(const std::string& instruction_set);
void bind_solver(py::module_& module);
void bind_modem(py::module_& module);

} // namespace ciprecode
