"""The array API."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _kernel
from ..coding.constellations import FAMILIES, Modulation, is_qam, without_gain
from ..common import checks
from . import idle, qam, triage
from .methods import check_method, has_receive, solve_of, users_own
from .native import NativeSolver
from .problem import Problem, Solver
from .runs import Runs
from .user_method import Function

SOLVERS = ("native", "osqp")
POWER_RANGE = (1e-30, 1e30)  # x is complex64
_SINGLE_RANGE = (1e-25, 1e25)  # what complex64 holds with room for weaker entries


@dataclass(frozen=True)
class Result:
    """What `Precoder.precode` gives for T vectors of symbols.

    `x` is the (T, Nt) that the antennas send. The others are (T,): the `margin` that x achieves,
    the solver's `iterations`, `exact` where the exact solver had to decide, and `fallback` where
    no margin exists and x is RZF. With QAM a user receives about `gain` times its symbol.

    >>> Precoder().precode([[1, 0]], [[1], [-1]]).x.shape
    (2, 2)
    """

    x: np.ndarray
    margin: np.ndarray
    iterations: np.ndarray
    exact: np.ndarray
    fallback: np.ndarray
    _symbols: np.ndarray = field(repr=False)
    gain: np.ndarray | None = None
    _given_up: np.ndarray | None = field(default=None, repr=False)

    @property
    def given_up(self) -> np.ndarray:
        """(T, K) uint8: how many of each user's bits `ci-triage` gave up."""
        if self._given_up is None:
            return np.zeros(self._symbols.shape, np.uint8)
        return self._given_up

    @property
    def feasible(self) -> np.ndarray:
        """(T,) bool: margin > 0, so without noise every user decides correctly; or all are idle."""
        feasible = self.margin > 0
        if np.count_nonzero(feasible) < len(feasible):
            (level,) = (self.margin == 0).nonzero()
            feasible[level] = ~self._symbols[level].any(axis=1)
        return feasible

    def weights(self) -> np.ndarray:
        """(T, Nt, K) complex64: outer(x, conj(s)) / K for unit symbols, and always W @ s = x.

        K counts the active users, and an idle one's weights are zero.
        The symbols are not copied, so call this before you overwrite them.
        """
        active = self._symbols != 0
        shares = active.sum(axis=1, keepdims=True, dtype=np.float32) * self._symbols
        return self.x[:, :, None] / np.where(active, shares, 1)[:, None, :] * active[:, None, :]


def given_up_by_user(result: Result) -> np.ndarray | None:
    """Returns the (K,) sums of `given_up`, or None if no bits were given up."""
    if result._given_up is None or not np.count_nonzero(result._given_up):
        return None
    return np.einsum("tk->k", result._given_up, dtype=np.int64)


class Precoder:
    """Precodes vectors of K users' symbols for Nt antennas, on arrays.

    - order, family: the M of M-PSK ("psk"), or of square M-QAM ("qam").
    - method: "ci", "ci-mmse", "ci-triage", "ci-fast", "ci-strict", "rzf", "zf", or your own.
    - solver: "native", or the far slower "osqp" to compare with.
    - power: the mean of ||x||^2. noise_power: that of each user, as a plain ratio too.
    - warm_start: lets the solver reuse work from vector to vector, which changes no answer.
    - threads: how many the native solver uses.

    `method`, `power` and `noise_power` may be assigned between calls.

    >>> Precoder(order=4, method="ci").precode(channel=[[2]], symbols=[[1j]]).margin.round(3)
    array([2.])
    """

    def __init__(
        self,
        order: int = 4,
        method: str | Function = "ci",
        solver: str = "native",
        power: float = 1.0,
        noise_power: float = 1e-3,
        warm_start: bool = True,
        threads: int = 1,
        family: str = "psk",
    ) -> None:
        self._order = checks.whole("order", order, least=2, most=2**16)
        self._qam = is_qam(family, self._order)
        self._method = check_method(method, 1, 1, self._qam)
        self.power, self.noise_power = power, noise_power
        threads = checks.whole("threads", threads, most=256)
        self._solver: Solver
        if checks.one_of("solver", solver, SOLVERS) == "native":
            self._solver = NativeSolver(bool(warm_start), threads)
        else:
            from .osqp_solver import OsqpSolver  # slow to import, and optional with CMake

            self._solver = OsqpSolver(bool(warm_start), threads)

    @property
    def order(self) -> int:
        return self._order

    @property
    def family(self) -> str:
        return FAMILIES[self._qam]

    @property
    def method(self) -> str:
        return self._method

    @method.setter
    def method(self, method: Any) -> None:
        self._method = check_method(method, 1, 1, self._qam)

    @property
    def power(self) -> float:
        return self._power

    @power.setter
    def power(self, power: float) -> None:
        self._power = checks.number("power", power, *POWER_RANGE)

    @property
    def noise_power(self) -> float:
        return self._noise_power

    @noise_power.setter
    def noise_power(self, noise_power: float) -> None:
        self._noise_power = checks.number("noise_power", noise_power, least=0)

    def precode(
        self, channel: ArrayLike, symbols: ArrayLike, *, lengths: ArrayLike | None = None
    ) -> Result:
        """Returns what the antennas send for (T, K) symbols and a (K, Nt) or (T, K, Nt) channel.

        The users then receive `x @ channel.T`. A zero symbol means that its user is idle.
        With `lengths`, the channel is (N, K, Nt) and matrix i serves the next lengths[i] vectors.
        """
        given = _numbers("symbols", symbols)
        runs = _as_runs(_numbers("channel", channel), given.shape, lengths)
        users, antennas = checks.size(*runs.matrices.shape[1:])
        check_method(self.method, users, antennas)
        vectors = np.ascontiguousarray(given, np.complex64)
        if len(vectors) == 0:
            x, flags = np.empty((0, antennas), np.complex64), np.empty(0, bool)
            gain = np.empty(0) if self._qam else None
            return Result(x, np.empty(0), np.empty(0, np.int32), flags, flags, vectors, gain)
        if self._qam:
            qam.require_on_grid(vectors, self.order)
        return solve_valid(self, runs, vectors, _kernel.has_zero(vectors))

    def prices(self, channel: ArrayLike) -> np.ndarray:
        """Returns what `ci-triage` takes a bit of each user to cost: (K,) or (N, K)."""
        given = _numbers("channel", channel)
        if given.ndim not in (2, 3) or not given.size:
            raise ValueError(f"channel has shape {given.shape}; it must be (K, Nt) or (N, K, Nt)")
        matrices = given.reshape(-1, *checks.size(*given.shape[-2:]))
        problem, _ = self._problem(Runs(matrices, np.zeros(len(matrices), int)), np.empty((0, 0)))
        problem.require_finite()
        return triage.prices(problem).reshape(given.shape[:-1])

    def _problem(self, runs: Runs, vectors: np.ndarray) -> tuple[Problem, np.ndarray | None]:
        """Returns the problem, and any scales that were divided out of its matrices."""
        matrices, scales = _to_single(runs.matrices)
        power, users = self.power, matrices.shape[1]
        loading = np.full(len(matrices), math.sqrt(users * self.noise_power / power))
        if scales is not None:
            loading /= np.maximum(scales, loading * 1e-100)
        channel = Runs(matrices, runs.lengths)
        facts = self.order, power, loading, self._qam
        return Problem(channel, vectors, *facts, psk_gain=has_receive(self.method)), scales


def as_decided(
    method: str, modulation: Modulation, received: np.ndarray, gain: np.ndarray | None
) -> np.ndarray:
    """Returns (T, users) symbols as their receivers decide them, if told each vector's gain."""
    if gain is not None:
        received = without_gain(received, gain)
    own = users_own(method)
    return own.receive(received, modulation) if own and own.has_receive else received


def solve_valid(
    precoder: Precoder, runs: Runs, vectors: np.ndarray, has_idle: bool = False
) -> Result:
    """Precodes complex64 vectors that are known to suit the channel, the method and the order."""
    problem, scales = precoder._problem(runs, vectors)
    method, solver = solve_of(precoder.method), precoder._solver
    if has_idle:
        solution = idle.solve_for_active(problem, lambda part: method(part, solver))
    else:
        solution = method(problem, solver)
    if problem.qam:
        qam.share_gain(solution, runs)
    for values in (solution.margin, solution.gain):
        if scales is not None and values is not None:
            values *= np.repeat(scales, runs.lengths)
    x, margin, iterations, exact, fallback, gain, given_up = solution
    return Result(x, margin, iterations, exact, fallback, vectors, gain, given_up)


def _numbers(name: str, value: ArrayLike) -> np.ndarray:
    array = np.asarray(value)
    if array.dtype.kind not in "iufc":
        raise ValueError(f"{name} must be an array of numbers, not of {array.dtype}")
    return array


def _as_runs(channel: np.ndarray, shape: tuple[int, ...], lengths: ArrayLike | None) -> Runs:
    if channel.ndim not in (2, 3):
        raise ValueError(f"channel has shape {channel.shape}; it must be (K, Nt) or (T, K, Nt)")
    if len(shape) != 2 or shape[1] != channel.shape[-2]:
        raise ValueError(
            f"symbols have shape {shape}; a channel of shape {channel.shape} "
            f"needs (T, {channel.shape[-2]}), one column for each user"
        )
    if lengths is not None:
        counts = np.asarray(lengths)
        fits = counts.shape == channel.shape[:-2] == (counts.size,) and counts.dtype.kind in "iu"
        if not fits or (counts < 0).any() or counts.sum() != shape[0]:
            raise ValueError(f"lengths must be one count for each matrix, adding up to {shape[0]}")
        return Runs(channel, counts.astype(np.int64, copy=False))
    if channel.ndim == 2:
        return Runs.held(channel, shape[0])
    if len(channel) != shape[0]:
        raise ValueError(
            f"there are {len(channel)} channel matrices for {shape[0]} symbol vectors; "
            "give one (K, Nt) matrix, one for each vector, or `lengths`"
        )
    return Runs(channel, np.ones(shape[0], np.int64))


def _to_single(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
    """Returns complex64 matrices, and the scales divided out of any that would not fit."""
    if matrices.dtype == np.complex64:
        return np.ascontiguousarray(matrices), None
    double = np.ascontiguousarray(matrices, np.complex128)
    parts = double.view(np.float64).reshape(len(double), -1)
    energies = np.einsum("ij,ij->i", parts, parts)
    if _SINGLE_RANGE[0] ** 2 < energies.min() and energies.max() < _SINGLE_RANGE[1] ** 2:
        return double.astype(np.complex64), None
    peaks = np.abs(parts).max(axis=1)
    scales = np.where((peaks > 0) & np.isfinite(peaks), peaks, 1.0)
    with np.errstate(over="ignore"):  # only beside a NaN or an infinity, which is refused later
        single = (parts / scales[:, None]).astype(np.float32)
    return single.view(np.complex64).reshape(double.shape), scales
