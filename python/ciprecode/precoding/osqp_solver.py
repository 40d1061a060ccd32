"""The paper's QP (P4) through OSQP: min |A'u|^2 over a simplex, one vector at a time."""

import ctypes
import signal
import threading
from collections.abc import Callable
from functools import cache

import numpy as np
import osqp
from scipy import sparse

from .geometry import constraints, cotangent, faces, margins, to_power, unit
from .native import NativeSolver
from .problem import Problem, Solution

_RELATIVE_GAP = 5e-4  # half the promised bound, as in the kernel
_LEAST_MARGIN = 1e-6  # of the largest row norm
_SETTINGS = {
    "verbose": False,
    "eps_abs": 1e-7,
    "eps_rel": 1e-7,
    "max_iter": 2000,
    "scaling": 0,  # rows arrive normalised
    "adaptive_rho_interval": 25,  # the default goes by the clock, and would not repeat
}
# OSQP swaps the process's SIGINT handler during a solve; two at once would lose the original.
_ONE_SOLVE_AT_A_TIME = threading.Lock()


@cache
def _interrupt_flag(library: str) -> Callable[[], int]:
    """OSQP's own note of a SIGINT. Its status misses one that comes after its last look at that."""
    return getattr(ctypes.CDLL(library), "osqp_is_interrupted", lambda: 0)


class _SimplexQp:
    """min u'Gu with b'u = 1, and u >= 0 except on equalities.

    The sparsity patterns are dense and fixed: OSQP keeps the old problem when one changes.
    """

    def __init__(self, equality: np.ndarray, warm_start: bool) -> None:
        count = len(equality)
        self._lower = np.tril_indices(count)  # by symmetry, the upper triangle column by column
        self._weights = np.ones((count, 2))
        self._qp = osqp.OSQP()
        self._qp.setup(
            sparse.triu(np.ones((count, count)) + np.eye(count), format="csc"),
            np.zeros(count),
            sparse.csc_matrix(np.vstack([np.ones(count), np.eye(count)])),
            np.concatenate([[1.0], np.where(equality, -np.inf, 0.0)]),
            np.concatenate([[1.0], np.full(count, np.inf)]),
            warm_starting=warm_start,
            **_SETTINGS,
        )

    def solve(self, gram: np.ndarray, bounds: np.ndarray) -> tuple[np.ndarray, int]:
        self._weights[:, 0] = bounds
        self._qp.update(Px=gram[self._lower], Ax=self._weights.ravel())
        with _ONE_SOLVE_AT_A_TIME:
            result = self._qp.solve(raise_error=False)
            interrupted = _interrupt_flag(self._qp.ext.__file__)()
        if interrupted or result.info.status_val == osqp.SolverStatus.OSQP_SIGINT:
            signal.raise_signal(signal.SIGINT)  # OSQP swallowed it
        if not np.isfinite(result.x).all():
            self._qp.warm_start(np.zeros(len(bounds)), np.zeros(len(bounds) + 1))
        return result.x, result.info.iter


def _certified_direction(
    a: np.ndarray, b: np.ndarray, equality: np.ndarray, u: np.ndarray, leak_cost: float
) -> np.ndarray | None:
    """A'u, if its margin is close to the dual bound |A'u| / b'u.

    Rows are scaled so that the largest has norm 1, which makes margins relative to it.
    """
    u = np.where(equality, u, np.maximum(u, 0))
    z = u @ a
    length, dual_value = np.linalg.norm(z), b @ u
    if not (0 < length < np.inf and dual_value > 0):
        return None
    values = a @ z / length
    ceiling, achieved = length / dual_value, values[~equality].min()
    gap = max(ceiling - achieved, 0) + leak_cost * np.abs(values[equality]).max(initial=0)
    return z if achieved > _LEAST_MARGIN and gap <= _RELATIVE_GAP * ceiling else None


class OsqpSolver:
    def __init__(self, warm_start: bool, threads: int) -> None:
        self._warm_start = warm_start
        self._exact = NativeSolver(warm_start=False, threads=threads, exact_only=True)
        self._qps: dict[bytes, _SimplexQp] = {}

    def solve(self, problem: Problem) -> Solution:
        problem.require_finite()
        symbols = unit(problem.symbols)
        count, antennas = len(symbols), problem.channel.matrices.shape[2]
        x = np.zeros((count, antennas), np.complex128)
        iterations = np.zeros(count, np.int32)
        for vector, owner in enumerate(problem.channel.owners()):
            channel = problem.channel.matrices[owner].astype(np.complex128)
            if problem.loading[owner] > 0:
                channel = np.hstack([channel, problem.loading[owner] * np.eye(len(channel))])
            direction, iterations[vector] = self._solve_one(channel, symbols[vector], problem)
            if direction is not None:
                real, imaginary = direction.reshape(2, -1)[:, :antennas]
                x[vector] = real + 1j * imaginary

        hard = np.count_nonzero(x, axis=1) == 0
        sent = to_power(x, problem.power)
        margin = margins(problem.channel.times(sent), symbols, problem.order)
        solution = Solution(sent, margin, iterations, hard, np.zeros(count, bool))
        if hard.any():
            vectors = np.flatnonzero(hard)
            redone = self._exact.solve(problem.select(vectors))
            solution.overwrite(vectors, redone)
            solution.fallback[vectors] = redone.fallback
        return solution

    def _solve_one(
        self, channel: np.ndarray, symbols: np.ndarray, problem: Problem
    ) -> tuple[np.ndarray | None, int]:
        norms = np.linalg.norm(channel, axis=1)
        if not norms.min() > _LEAST_MARGIN * norms.max():
            return None, 0
        factors, equal_faces = faces(problem.order, problem.strict)
        equality = np.repeat(equal_faces, len(symbols))
        a = constraints(channel / norms.max(), symbols, factors)
        b = (~equality).astype(float)
        key = equality.tobytes()
        if key not in self._qps:
            self._qps[key] = _SimplexQp(equality, self._warm_start)

        to_unit = 1 / np.linalg.norm(a, axis=1)
        rows = a * to_unit[:, None]
        u, iterations = self._qps[key].solve(rows @ rows.T, b * to_unit / to_unit.max())
        leak_cost = max(cotangent(problem.order), 1.0)
        return _certified_direction(a, b, equality, u * to_unit, leak_cost), iterations
