"""The paper's QP (P4) through OSQP: min |A'u|^2 over a simplex, one vector at a time."""

import ctypes
import signal
import threading
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
import osqp
from scipy import sparse

from .. import _kernel
from ..coding.constellations import half_step
from . import qam, triage
from .geometry import constraints, cotangent, margins, to_power, unit
from .geometry import faces as sector_faces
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
    """Returns OSQP's own flag for a SIGINT, since its status misses one that comes late."""
    return getattr(ctypes.CDLL(library), "osqp_is_interrupted", lambda: 0)


class _Faces(NamedTuple):
    """a z >= b, with all users' first faces before their second ones."""

    a: np.ndarray
    b: np.ndarray
    equality: np.ndarray
    absent: np.ndarray


class _SimplexQp:
    """min u'Gu with b'u = 1, and u >= 0 except on equalities.

    The sparsity patterns are dense and fixed: OSQP keeps the old problem when one changes.
    """

    def __init__(self, faces: _Faces, warm_start: bool) -> None:
        count = len(faces.b)
        self._lower = np.tril_indices(count)  # by symmetry, the upper triangle column by column
        self._weights, self._limits = np.ones((count, 2)), _limits(faces)
        self._qp = osqp.OSQP()
        self._qp.setup(
            sparse.triu(np.ones((count, count)) + np.eye(count), format="csc"),
            np.zeros(count),
            sparse.csc_matrix(np.vstack([np.ones(count), np.eye(count)])),
            *self._limits.copy(),
            warm_starting=warm_start,
            **_SETTINGS,
        )

    def multipliers(self, faces: _Faces) -> tuple[np.ndarray, int]:
        if not np.array_equal(limits := _limits(faces), self._limits):
            self._limits = limits
            self._qp.update(l=limits[0], u=limits[1])
        to_unit = 1 / np.linalg.norm(faces.a, axis=1)
        rows = faces.a * to_unit[:, None]
        u, iterations = self._solve(rows @ rows.T, faces.b * to_unit / to_unit.max())
        u = np.where(faces.equality, u, np.maximum(u, 0))
        return np.where(faces.absent, 0, u * to_unit), iterations

    def _solve(self, gram: np.ndarray, bounds: np.ndarray) -> tuple[np.ndarray, int]:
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


def _limits(faces: _Faces) -> np.ndarray:
    limits = np.ones((2, len(faces.b) + 1))
    limits[:, 1:] = np.where(faces.equality, -np.inf, 0.0), np.where(faces.absent, 0.0, np.inf)
    return limits


def _faces(channel: np.ndarray, symbols: np.ndarray, problem: Problem) -> _Faces:
    if problem.qam:
        parts = np.concatenate([symbols.real, symbols.imag])
        a = (
            constraints(channel, np.ones(len(symbols)), np.array([1, -1j]))
            * np.sign(parts)[:, None]
        )
        return _Faces(a, abs(parts), ~qam.is_outer(parts, problem.order), np.zeros(len(a), bool))
    factors, equal_faces = sector_faces(problem.order, problem.strict)
    equality = np.repeat(equal_faces, len(symbols))
    a = constraints(channel, symbols, factors)
    return _Faces(a, (~equality).astype(float), equality, np.zeros(len(a), bool))


def _certified(faces: _Faces, u: np.ndarray, problem: Problem) -> np.ndarray | None:
    """The z along A'u that meets the faces, if its margin is close to the bound |A'u| / b'u.

    Rows are scaled so that the largest has norm 1, which makes margins relative to it.
    """
    direction = u @ faces.a
    length, dual_value = np.linalg.norm(direction), faces.b @ u
    if not (0 < length < np.inf and dual_value > 0 and length / dual_value > _LEAST_MARGIN):
        return None
    z = direction * dual_value / length**2
    shortfall = faces.b - faces.a @ z
    short = shortfall[~faces.equality & ~faces.absent].max(initial=0)
    leak = abs(shortfall[faces.equality]).max(initial=0)
    if problem.qam:
        gap = max(short, leak) / half_step(problem.order)
    else:
        gap = short + leak * max(cotangent(problem.order), 1.0)
    return z if gap <= _RELATIVE_GAP else None


def _give_up(faces: _Faces, face: int, order: int) -> None:
    """Widens the user's region by the sector across that face."""
    if order <= 4:
        faces.absent[face] = True
        return
    real, imaginary = faces.a[face].reshape(2, -1)
    side = 1 if face < len(faces.b) // 2 else -1
    turned = (real + 1j * imaginary) * np.exp(side * 2j * np.pi / order)
    faces.a[face] = np.append(turned.real, turned.imag)


class OsqpSolver:
    def __init__(self, warm_start: bool, threads: int) -> None:
        self._warm_start, self.threads = warm_start, threads
        self._exact = NativeSolver(warm_start=False, threads=threads, exact_only=True)
        self._qps: dict[int, _SimplexQp] = {}

    def rzf(self, problem: Problem) -> Solution:
        return self._exact.rzf(problem)

    def solve(self, problem: Problem) -> Solution:
        problem.require_finite()
        symbols = problem.symbols.astype(complex) if problem.qam else unit(problem.symbols)
        solution = Solution.silent(problem)
        x = np.zeros(solution.x.shape, complex)
        for vector, owner in enumerate(problem.channel.owners()):
            x[vector] = self._solve_one(problem, owner, symbols[vector], solution, vector)

        solution.x[:] = to_power(x, problem.power)
        lengths, received = np.linalg.norm(x, axis=1), problem.channel.times(solution.x)
        if solution.gain is None:
            solution.margin[:] = margins(received, symbols, problem.order)
        else:
            solution.gain[:] = problem.power**0.5 / np.where(lengths > 0, lengths, np.inf)
            solution.margin[:] = qam.margins(received, symbols, solution.gain, problem.order)
        if len(hard := np.flatnonzero(lengths == 0)):
            redone = self._exact.solve(problem.select(hard))
            redone.iterations[:] += solution.iterations[hard]
            solution.put(hard, redone)
        return solution

    def _solve_one(
        self, problem: Problem, owner: int, symbols: np.ndarray, solution: Solution, vector: int
    ) -> np.ndarray | float:
        """Returns x at any power, or 0, and enters iterations and bits given up in the solution."""
        plain = channel = problem.channel.matrices[owner].astype(complex)
        (users, antennas), loading = plain.shape, problem.loading[owner]
        if problem.loaded and loading > 0:
            channel = np.hstack([plain, loading * np.eye(users)])
        norms = np.linalg.norm(channel, axis=1)
        if not norms.min() > _LEAST_MARGIN * norms.max():
            return 0.0
        channel = channel / norms.max()
        faces = _faces(channel, symbols, problem)
        if len(faces.b) not in self._qps:
            self._qps[len(faces.b)] = _SimplexQp(faces, self._warm_start)

        best: np.ndarray | float = 0.0
        prices = None if problem.prices is None else problem.prices[owner]
        ledger = None if prices is None else triage.Ledger(prices, problem.order)
        for _ in range(1 + _kernel.MOST_ROUNDS):
            u, iterations = self._qps[len(faces.b)].multipliers(faces)
            solution.iterations[vector] += iterations
            if (z := _certified(faces, u, problem)) is None:
                break
            real, imaginary = z.reshape(2, -1)[:, :antennas] / norms.max()
            x = real + 1j * imaginary
            if ledger is None or solution.given_up is None:
                return x
            sigma = loading * np.linalg.norm(x) / (2 * users) ** 0.5
            if ledger.accepts(triage.expected_errors(plain @ x, symbols, problem.order, sigma)):
                best, solution.given_up[vector] = x, ledger.given_up
            if (face := ledger.give_up(u * faces.b)) is None:
                break
            _give_up(faces, face, problem.order)
        return best
