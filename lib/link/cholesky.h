// SPDX-License-Identifier: GPL-3.0-or-later
// Small positive definite systems, real or complex, stored by rows.
#pragma once

#include <algorithm>
#include <complex>

namespace ciprecode {

inline double conjugate(double value) { return value; }
inline std::complex<double> conjugate(std::complex<double> value) { return std::conj(value); }

// Overwrites the lower triangle with L, for L L^H. The diagonal holds the reciprocals of L's.
template <class T>
void cholesky(T* matrix, int size)
{
    for (T* row = matrix; row < matrix + size * size; row += size)
        for (int column = 0; matrix + column * size <= row; ++column) {
            const T* above = matrix + column * size;
            T rest = row[column];
            for (int i = 0; i < column; ++i)
                rest -= row[i] * conjugate(above[i]);
            row[column] = above < row ? rest * std::real(above[column])
                                      : 1 / std::sqrt(std::max(std::real(rest), 1e-300));
        }
}

// Overwrites the values with L^-1 times them, and returns the energy of that.
template <class T>
double solve_lower(const T* factor, int size, T* values)
{
    double energy = 0;
    for (int row = 0; row < size; ++row) {
        T rest = values[row];
        for (int i = 0; i < row; ++i)
            rest -= factor[row * size + i] * values[i];
        energy += std::norm(values[row] = rest * std::real(factor[row * size + row]));
    }
    return energy;
}

// Overwrites the values with L^-H times them.
template <class T>
void solve_upper(const T* factor, int size, T* values)
{
    for (int row = size; row--;) {
        values[row] *= std::real(factor[row * size + row]);
        for (int i = 0; i < row; ++i)
            values[i] -= conjugate(factor[row * size + i]) * values[row];
    }
}

} // namespace ciprecode
