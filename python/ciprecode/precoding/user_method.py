"""A user's own function as a method. See docs/own-precoder.md."""

import traceback
from collections.abc import Callable
from typing import Any

import numpy as np

from . import geometry, qam
from .problem import Problem, Solution, Solver
from .user_code import RUNNING, UserCode


class MethodError(ValueError):
    """A user's own method has failed."""


def describe_failure(error: BaseException, paths: list[str], otherwise: str) -> str:
    """Says what was raised, and at which line of the user's files."""
    if isinstance(error, SyntaxError) and error.filename in paths:
        return f"{error.filename}, line {error.lineno}: {type(error).__name__}: {error.msg}"
    own = [f for f in traceback.extract_tb(error.__traceback__) if f.filename in paths]
    place = f"{own[-1].filename}, line {own[-1].lineno}" if own else otherwise
    return f"{place}: {type(error).__name__}: {error}"


class CustomMethod:
    """Calls the function, checks what it returns, and scales that to the transmit power."""

    def __init__(
        self,
        function: Callable[..., Any],
        batched: bool | None = None,
        code: UserCode | None = None,
    ) -> None:
        self._function, self._code, self._shape_is_proven = function, code, False
        self._batched = bool(getattr(function, "batched", False)) if batched is None else batched
        inner = getattr(function, "func", function)  # through a partial
        body = getattr(inner, "__code__", None) or getattr(type(inner).__call__, "__code__", None)
        self._place = f"{body.co_filename}, line {body.co_firstlineno}" if body else repr(function)
        self._paths = [source.path for source in code.sources.values()] if code else []
        if body and not code:
            self._paths = [body.co_filename]

    def __call__(self, problem: Problem, solver: Solver) -> Solution:
        problem.require_finite()
        (matrices, lengths), solution = problem.channel, Solution.silent(problem)
        noise_powers = problem.loading**2 / matrices.shape[1]
        starts = np.cumsum(lengths) - lengths
        for length, noise_power in sorted(
            set(zip(lengths.tolist(), noise_powers.tolist(), strict=True))
        ):
            if length:
                alike = np.flatnonzero((lengths == length) & (noise_powers == noise_power))
                vectors = starts[alike, None] + np.arange(length)
                own = matrices[alike].astype(complex), problem.symbols[vectors].astype(complex)
                with self._code.running() if self._code else RUNNING:
                    x = _at_power(self._precode(*own, noise_power), problem.power)
                solution.x[vectors] = x
                solution.margin[vectors], gain = _margins(problem, *own, x)
                if solution.gain is not None:
                    solution.gain[vectors] = gain
        return solution._replace(given_up=None)

    def _precode(self, channels: np.ndarray, symbols: np.ndarray, noise_power: float) -> np.ndarray:
        calls = [(channels, symbols)] if self._batched else zip(channels, symbols, strict=True)
        x = [self._checked(self._call(h, s, noise_power), h, s) for h, s in calls]
        if symbols.shape[1] == symbols.shape[2] and not self._shape_is_proven:
            first = slice(1) if self._batched else 0
            self._refuse_weights(channels[first], symbols[first], noise_power)
        self._shape_is_proven = True
        return x[0] if self._batched else np.array(x)

    def _refuse_weights(self, channel: np.ndarray, symbols: np.ndarray, noise_power: float) -> None:
        """Calls the function with one more vector, since square weights have the shape of x."""
        longer = np.concatenate([symbols, symbols[..., :1, :]], axis=-2)
        try:
            x = self._call(channel, longer, noise_power)
        except MethodError:  # it may take only the number of vectors that it was made for
            return
        self._checked(x, channel, longer)

    def _call(self, channel: np.ndarray, symbols: np.ndarray, noise_power: float) -> np.ndarray:
        try:
            return np.asarray(self._function(channel.copy(), symbols.copy(), noise_power))
        except (Exception, SystemExit) as error:
            raise MethodError(describe_failure(error, self._paths, self._place)) from error

    def _checked(self, x: np.ndarray, channel: np.ndarray, symbols: np.ndarray) -> np.ndarray:
        wanted = (*symbols.shape[:-1], channel.shape[-1])
        if x.dtype.kind not in "iufc" or x.shape != wanted:
            got = f"shape {x.shape}" if x.dtype.kind in "iufc" else "no array of numbers"
            axes = "matrices, vectors, antennas" if self._batched else "vectors, antennas"
            advice = ""
            if sorted(x.shape) == sorted(channel.shape):
                advice = "; if those are the weights W, return symbols @ W.T"
            raise MethodError(
                f"{self._place}: the method returned {got}; it must return ({axes}), which is "
                f"{wanted} here{advice}"
            )
        if not np.isfinite(x).all():
            raise MethodError(f"{self._place}: the method returned NaN or infinity")
        return x.astype(complex)


def _at_power(x: np.ndarray, power: float) -> np.ndarray:
    """Gives each matrix's (vectors, antennas) one gain, for this mean power. Zeros stay zeros."""
    parts = np.ascontiguousarray(x).view(float)
    peaks = np.abs(parts).max(axis=(1, 2), keepdims=True)
    parts = parts / np.where(peaks > 0, peaks, 1)
    energies = np.einsum("ntm,ntm->n", parts, parts)[:, None, None]
    return (parts * np.sqrt(power * x.shape[1] / np.maximum(energies, 1))).view(complex)


def _margins(
    problem: Problem, channels: np.ndarray, symbols: np.ndarray, x: np.ndarray
) -> tuple[np.ndarray, np.ndarray | None]:
    """Returns the (matrices, vectors) margins, and for QAM each matrix's gain."""
    received = x @ channels.transpose(0, 2, 1)
    if not problem.qam:
        return geometry.margins(received, geometry.unit(symbols), problem.order), None
    # A method may push outer coordinates outwards, so they count only where there are no others.
    wanted = np.ascontiguousarray(symbols).view(float)
    weights = np.where(qam.is_outer(wanted, problem.order), 1e-9, 1) * wanted
    fit = (weights * received.view(float)).sum(axis=(1, 2)) / (weights * wanted).sum(axis=(1, 2))
    gains, users = np.maximum(fit, 1e-30)[:, None], symbols.shape[2]
    each = np.repeat(gains, symbols.shape[1])
    margins = qam.margins(
        received.reshape(-1, users), symbols.reshape(-1, users), each, problem.order
    )
    return margins.reshape(len(x), -1), gains
