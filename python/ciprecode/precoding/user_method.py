"""A user's own function as a method. See docs/own-precoder.md."""

import copy
import inspect
import traceback
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from ..coding.constellations import Modulation
from ..common.faults import SettingError, log, suggestion
from . import geometry, qam
from .problem import Problem, Solution, Solver
from .user_code import RUNNING, UserCode

Function = Callable[..., Any]


class MethodError(ValueError):
    """A user's own method has failed."""


class _RaisedError(MethodError):
    """Its own code has raised, where otherwise we refuse what it returned."""


def describe_failure(error: BaseException, paths: list[str], otherwise: str) -> str:
    """Says what was raised, and at which line of the user's files."""
    if isinstance(error, SyntaxError) and error.filename in paths:
        return f"{error.filename}, line {error.lineno}: {type(error).__name__}: {error.msg}"
    own = [f for f in traceback.extract_tb(error.__traceback__) if f.filename in paths]
    place = f"{own[-1].filename}, line {own[-1].lineno}" if own else otherwise
    return f"{place}: {type(error).__name__}: {error}"


def mark(function: Any, name: str) -> Any:
    """Returns an attribute of a function, also from behind a partial or on a method's object."""
    while function is not None and not hasattr(function, name):
        function = getattr(function, "func", None) or getattr(function, "__self__", None)
    return getattr(function, name, None)


def _keywords_of(function: Function, positional: int) -> tuple[list[str], bool]:
    """Returns the names after the first arguments, and whether it takes any other too."""
    try:
        each = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):  # compiled code may not say
        return [], True
    named = [one.name for one in each if one.kind not in (one.VAR_POSITIONAL, one.VAR_KEYWORD)]
    return named[positional:], any(one.kind is one.VAR_KEYWORD for one in each)


class UserMethod:
    """Calls the function, checks what it returns, and scales that to the transmit power."""

    def __init__(
        self, function: Function, batched: bool | None = None, code: UserCode | None = None
    ) -> None:
        self.function, self.code, self._is_proven = function, code, False
        self.parameters: dict[str, Any] = {}
        self._said: set[str] = set()
        self.whole_symbols = bool(mark(function, "whole_symbols"))
        self._batched = bool(mark(function, "batched")) if batched is None else batched
        self._receive = mark(function, "receive")
        self.has_receive = self._receive is not None
        self._keywords, self._takes_any = _keywords_of(function, 3 + self.whole_symbols)
        inner = getattr(function, "func", function)  # through a partial
        body = getattr(inner, "__code__", None) or getattr(type(inner).__call__, "__code__", None)
        self._place = f"{body.co_filename}, line {body.co_firstlineno}" if body else repr(function)
        self._paths = [source.path for source in code.sources.values()] if code else []
        if body and not code:
            self._paths = [body.co_filename]
        self._for_receive = _keywords_of(self._receive, 2)[0] if callable(self._receive) else []

    def warn(self, text: str) -> None:
        if text not in self._said:
            self._said.add(text)
            log.warning("%s: %s", self._place, text)

    def leaves_open(self, parameter: str) -> bool:
        """Tells whether it has this parameter, and neither its name nor a partial has fixed it."""
        fixed = self.parameters | getattr(self.function, "keywords", {})
        return self.takes(parameter) and parameter not in fixed

    def takes(self, parameter: str) -> bool:
        return parameter != "modulation" and (self._takes_any or parameter in self._keywords)

    def with_parameters(self, parameters: dict[str, Any]) -> "UserMethod":
        for name in parameters:
            if not self.takes(name):
                known = [name for name in self._keywords if self.takes(name)]
                hint = suggestion(name, known) or f"; it has {', '.join(known) or 'none'}"
                raise SettingError(f"{self._place}: the method has no parameter {name}{hint}")
        own = copy.copy(self)
        own.parameters = self.parameters | parameters
        return own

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
                x, gains = self._precode(*own, noise_power, problem.modulation)
                x, factors = _at_power(x, problem.power)
                solution.x[vectors] = x
                stated = None if gains is None else gains * factors
                solution.margin[vectors], gain = self.margins(problem.modulation, *own, x, stated)
                if solution.gain is not None:
                    solution.gain[vectors] = gain
        return solution._replace(given_up=None)

    def samples(
        self,
        channel: np.ndarray,
        symbols: np.ndarray,
        noise_power: float,
        known: np.ndarray,
        modulation: Modulation,
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """Returns what a method for whole symbols makes of these cells, and any gain it states."""
        return self._checked(
            self._call(modulation, channel, symbols, noise_power, known), known.shape, 1
        )

    def receive(self, symbols: np.ndarray, modulation: Modulation) -> np.ndarray:
        """Passes equalised symbols through the method's receiving side."""
        own = {name: value for name, value in self.parameters.items() if name in self._for_receive}
        flat = symbols.astype(complex).ravel()
        result = np.asarray(self._run(self._receive, flat, modulation, **own))
        if result.dtype.kind not in "iufc" or result.shape != flat.shape:
            raise MethodError(
                f"{self._place}: its `receive` must return as many symbols as it gets"
            )
        if not np.isfinite(result).all():
            raise MethodError(f"{self._place}: its `receive` returned NaN or infinity")
        return result.astype(np.complex64).reshape(symbols.shape)

    def margins(
        self,
        modulation: Modulation,
        channels: np.ndarray,
        symbols: np.ndarray,
        x: np.ndarray,
        stated: np.ndarray | None,
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """Returns the (matrices, vectors) margins, and each matrix's gain if receivers need it."""
        received, order = x @ channels.transpose(0, 2, 1), modulation.order
        gains = None if stated is None else np.maximum(stated, 1e-30)[:, None]
        if self.has_receive and gains is not None:
            received = gains[..., None] * self.receive(received / gains[..., None], modulation)
        if not modulation.is_qam:
            margins = geometry.margins(received, geometry.unit(symbols), order)
            return margins, gains if self.has_receive else None
        gains = _fitted_gains(received, symbols, order) if gains is None else gains
        rows = (values.reshape(-1, symbols.shape[2]) for values in (received, symbols))
        each = np.repeat(gains, symbols.shape[1])
        return qam.margins(next(rows), next(rows), each, order).reshape(len(x), -1), gains

    def _precode(
        self, channels: np.ndarray, symbols: np.ndarray, noise_power: float, modulation: Modulation
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """Returns (matrices, vectors, antennas), and each matrix's gain if it is stated."""

        def call(h: np.ndarray, s: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
            shape = (*s.shape[:-1], h.shape[-1])
            if self.whole_symbols:  # a flat channel is one subcarrier, and has no known cells
                return self.samples(h, s, noise_power, np.zeros(shape, complex), modulation)
            answer = self._call(modulation, h, s, noise_power)
            return self._checked(answer, shape, len(h) if h.ndim == 3 else 1, h.shape)

        parts: list[Any] = list(range(len(channels)))
        if self._batched or self.whole_symbols:
            parts = [slice(n, n + 1) for n in parts] if self.whole_symbols else [slice(None)]
        xs, gains = zip(*(call(channels[part], symbols[part]) for part in parts), strict=True)
        x = np.reshape(xs, (*symbols.shape[:2], -1))
        if not self._is_proven:
            self._is_proven = True
            if not x.any() and channels.any():
                self.warn("the method returned only zeros, so nothing is sent")
            if symbols.shape[1] == symbols.shape[2]:  # weights then have the shape of x
                h, s = channels[:1], np.concatenate([symbols[:1], symbols[:1, :1]], axis=1)
                with suppress(_RaisedError):  # it may take only the vectors that it was made for
                    call(h[parts[0]], s[parts[0]])
        return x, None if any(gain is None for gain in gains) else np.concatenate(gains)

    def _call(self, modulation: Modulation, *arguments: Any) -> Any:
        copies = (each.copy() if isinstance(each, np.ndarray) else each for each in arguments)
        told = {"modulation": modulation} if "modulation" in self._keywords else {}
        return self._run(self.function, *copies, **self.parameters, **told)

    def _run(self, function: Function, *arguments: Any, **keywords: Any) -> Any:
        try:
            with self.code.running() if self.code else RUNNING:
                return function(*arguments, **keywords)
        except (Exception, SystemExit) as error:
            raise _RaisedError(describe_failure(error, self._paths, self._place)) from error

    def _checked(
        self, answer: Any, wanted: tuple[int, ...], gains: int, weights: tuple[int, ...] = ()
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """Returns x and this many gains. With a receiving side, the gain is 1 unless stated."""
        gain = 1.0 if self.has_receive else None
        if isinstance(answer, tuple) and len(answer) == 2 and np.ndim(answer[0]) == len(wanted):
            answer, gain = answer
        x = np.asarray(answer)
        if x.dtype.kind not in "iufc" or x.shape != wanted:
            got = f"shape {x.shape}" if x.dtype.kind in "iufc" else "no array of numbers"
            axes = "matrices, vectors, antennas" if len(wanted) == 3 else "vectors, antennas"
            axes = "samples, symbols, antennas" if self.whole_symbols else axes
            advice = ""
            if weights and sorted(x.shape) == sorted(weights):
                advice = "; if those are the weights W, return symbols @ W.T"
            raise MethodError(
                f"{self._place}: the method returned {got}; it must return ({axes}), which is "
                f"{wanted} here{advice}"
            )
        if not np.isfinite(x).all():
            raise MethodError(f"{self._place}: the method returned NaN or infinity")
        if gain is None:
            return x.astype(complex), None
        stated = np.ravel(gain)
        if not (
            stated.dtype.kind in "iuf"
            and len(stated) in (1, gains)
            and ((stated > 0) & (stated < np.inf)).all()
        ):
            raise MethodError(
                f"{self._place}: the gain must be a real number above zero, for each matrix"
            )
        return x.astype(complex), np.broadcast_to(stated, gains)


def _at_power(x: np.ndarray, power: float) -> tuple[np.ndarray, np.ndarray]:
    """Scales each matrix's (vectors, antennas) to this mean power, and returns the factors too."""
    parts = np.ascontiguousarray(x).view(float)
    peaks = np.abs(parts).max(axis=(1, 2), keepdims=True)
    peaks = np.where(peaks > 0, peaks, 1)
    parts = parts / peaks
    energies = np.einsum("ntm,ntm->n", parts, parts)[:, None, None]
    factors = np.sqrt(power * x.shape[1] / np.maximum(energies, 1))
    with np.errstate(over="ignore"):  # only a stated gain uses the factor
        return (parts * factors).view(complex), (factors / peaks).ravel()


def _fitted_gains(received: np.ndarray, symbols: np.ndarray, order: int) -> np.ndarray:
    # A method may push outer coordinates outwards, so they count only where there are no others.
    wanted = np.ascontiguousarray(symbols).view(float)
    weights = np.where(qam.is_outer(wanted, order), 1e-9, 1) * wanted
    fit = (weights * received.view(float)).sum(axis=(1, 2)) / (weights * wanted).sum(axis=(1, 2))
    return np.maximum(fit, 1e-30)[:, None]
