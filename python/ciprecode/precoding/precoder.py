"""The array API."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from .methods import METHODS, check_method
from .native import NativeSolver
from .problem import Problem, Solver
from .runs import Runs

SOLVERS = ("native", "osqp")
POWER_RANGE = (1e-30, 1e30)  # x is complex64
_SINGLE_RANGE = (1e-25, 1e25)  # what complex64 holds with room for weaker entries


@dataclass(frozen=True)
class Result:
    """The outcome for T symbol vectors."""

    x: np.ndarray
    """(T, Nt) complex64: what the antennas send."""
    margin: np.ndarray
    """(T,): the margin that x achieves on the channel."""
    iterations: np.ndarray
    """(T,): the solver's passes or iterations, plus the exact solver's steps."""
    exact: np.ndarray
    """(T,) bool: the first answer failed its certificate, and the exact solver decided."""
    fallback: np.ndarray
    """(T,) bool: no positive margin exists, so x is RZF."""
    _symbols: np.ndarray = field(repr=False)

    @property
    def feasible(self) -> np.ndarray:
        """(T,) bool: margin > 0, so without noise every user decides correctly."""
        return self.margin > 0

    def weights(self) -> np.ndarray:
        """(T, Nt, K) complex64: outer(x, conj(s)) / K for unit symbols, and always W @ s = x.

        The symbols are not copied, so call this before you overwrite them.
        """
        return self.x[:, :, None] / (self._symbols.shape[1] * self._symbols[:, None, :])


class Precoder:
    """Symbol-level precoding of M-PSK, where M is `order`.

    `method`, `power` and `noise_power` may be assigned between calls.
    """

    def __init__(
        self,
        order: int = 4,
        method: str = "ci",
        solver: str = "native",
        power: float = 1.0,
        noise_power: float = 1e-3,
        warm_start: bool = True,
        threads: int = 1,
    ) -> None:
        self._order = checks.whole("order", order, least=2, most=2**16)
        self.method, self.power, self.noise_power = method, power, noise_power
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
    def method(self) -> str:
        return self._method

    @method.setter
    def method(self, method: str) -> None:
        self._method = checks.one_of("method", method, METHODS)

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
        """Precodes (T, K) symbols for a (K, Nt) or (T, K, Nt) channel.

        With `lengths`, the channel is (N, K, Nt) and matrix i serves the next lengths[i] vectors.
        """
        given = _numbers("symbols", symbols)
        runs = _as_runs(_numbers("channel", channel), given.shape, lengths)
        users, antennas = checks.size(*runs.matrices.shape[1:])
        method, power = check_method(self.method, users, antennas), self.power
        vectors = np.ascontiguousarray(given, np.complex64)
        if len(vectors) == 0:
            x, flags = np.empty((0, antennas), np.complex64), np.empty(0, bool)
            return Result(x, np.empty(0), np.empty(0, np.int32), flags, flags, vectors)

        matrices, scales = _to_single(runs.matrices)
        loading = np.full(len(matrices), math.sqrt(users * self.noise_power / power))
        if scales is not None:
            loading /= np.maximum(scales, loading * 1e-100)
        problem = Problem(Runs(matrices, runs.lengths), vectors, self.order, power, loading)
        solution = METHODS[method](problem, self._solver)
        if scales is not None:
            solution.margin[:] *= np.repeat(scales, runs.lengths)
        return Result(*solution, vectors)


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
    """complex64 matrices, and the scales divided out of them if they would not fit."""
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
