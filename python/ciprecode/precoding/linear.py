"""Regularised zero forcing, scaled to full power for each vector."""

import numpy as np

from .. import blas
from .geometry import margins, to_power, unit
from .problem import Problem, Solution
from .runs import Runs

_LEAST_LOADING = 1e-13  # of a row's energy: turns a singular inverse into the pseudo-inverse
_SLAB_VALUES = 2**16


def rzf_matrices(channels: np.ndarray, loading: np.ndarray) -> np.ndarray:
    """H^H (H H^H + loading^2 I)^-1 for each (K, Nt) matrix, up to a positive factor."""
    h = channels.astype(np.complex128)
    users, antennas = h.shape[1:]
    adjoint = h.conj().transpose(0, 2, 1)
    # For K > Nt, (H^H H + a I)^-1 H^H is the same matrix, and stays well posed as a vanishes.
    gram = h @ adjoint if users <= antennas else adjoint @ h
    diagonal = gram.reshape(len(gram), -1)[:, :: gram.shape[1] + 1]
    energy = diagonal.real
    ceiling = energy.max(axis=1, keepdims=True) / _LEAST_LOADING  # beyond it, a matched filter
    added = np.maximum(np.minimum(loading[:, None] ** 2, ceiling), _LEAST_LOADING * energy)
    diagonal += added + (energy == 0)  # a dead user or antenna takes no part
    with blas.one_thread():
        if users <= antennas:
            return np.linalg.solve(gram, h).conj().transpose(0, 2, 1)
        return np.linalg.solve(gram, adjoint)


def rzf(problem: Problem) -> Solution:
    matrices, lengths = problem.channel
    symbols = unit(problem.symbols)
    x = np.empty((len(symbols), matrices.shape[2]), np.complex64)
    slab, start = max(1, _SLAB_VALUES // matrices[0].size), 0
    for first in range(0, len(matrices), slab):
        part = slice(first, first + slab)
        weights = Runs(rzf_matrices(matrices[part], problem.loading[part]), lengths[part])
        end = start + weights.vectors
        x[start:end] = to_power(weights.times(symbols[start:end]), problem.power)
        start = end
    margin = margins(problem.channel.times(x), symbols, problem.order)
    count = len(x)
    return Solution(x, margin, np.zeros(count, np.int32), *np.zeros((2, count), bool))
