"""Predicting one user's channel from its own reports. See docs/ofdm.md."""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .. import _kernel
from ..precoding.native import instruction_set
from .extrapolation import extrapolate

_LEAST_TAPS, _TAPS = 5, 16
_LEAST_EXAMPLES, _MOST_EXAMPLES = 3, 96
_TRIAL_EXAMPLES = 3  # the newest, on which a predictor must beat the newest report
_REFIT_REPORTS = 32  # at most; more often while the history is short
_STILL = 1.3  # times the change between neighbouring reports
_MOST_FITS = 8
_LONGEST_HOLE = 8  # frames without a report that are bridged
_JUMP = 8.0  # times the usual change between reports
_LEAST_JUMP = 1e-4
_FIT_ENTRIES = 64  # of a report; more add little
_MOST_VALUES = 2**18
_SHORT_HISTORY = 32  # reports
_MOST_SWELLING = 0.5  # of the change in direction, both as powers
_GAIN_DISTRUST = 4  # reports
_RIDGE = 1e-6


class _Fit(NamedTuple):
    lags: np.ndarray  # frames before the newest report
    weights: np.ndarray
    error: float  # of the channel's power
    reports: int  # that had come when it was made
    change: float  # that was usual then


class Predictor:
    """Each report has its own gain, phase and delay, so the history holds them without these."""

    def __init__(self, subcarriers: np.ndarray, antennas: int) -> None:
        self._subcarriers = subcarriers - subcarriers.mean()
        depth = int(np.clip(_MOST_VALUES // (len(subcarriers) * antennas), 16, 384))
        self._history = np.zeros((depth, len(subcarriers), antennas), np.complex64)
        self._stride = max(1, len(subcarriers) * antennas // _FIT_ENTRIES)
        self._restore = np.ones((len(subcarriers), 1), complex)  # to the newest report's terms
        self._newest = self._length = self._reports = 0
        self._usual_change = self._report_error = 0.0
        self._size = self._scale = 1.0  # the newest's norm in the history, and what was divided out
        self._gain_changed_at = -_GAIN_DISTRUST
        self._fits: dict[int, _Fit] = {}
        self._instruction_set = instruction_set()

    def add(self, frame: int, rows: np.ndarray, error_power: float) -> None:
        """`rows` is (subcarriers, Nt), and `error_power` that of one entry."""
        rows, steps = rows.astype(complex), frame - self._newest
        norm = math.sqrt(np.vdot(rows, rows).real)
        self._report_error = error_power * rows.size / norm**2
        last = self._history[self._newest % len(self._history)]
        turns, overlap = _kernel.align(last, rows, self._subcarriers)
        change = max(2 - 2 * overlap / (norm * self._size), 0.0)  # between the two, at norm 1
        goes_on = self._length > 0 and 0 < steps <= _LONGEST_HOLE
        if goes_on and self._length > 1:
            goes_on = change / steps**2 <= _JUMP * self._usual_change + _LEAST_JUMP
        if goes_on:
            self._usual_change += (change / steps**2 - self._usual_change) / min(self._length, 8)
            self._scale = self._gain_of(norm / self._size, change)
        else:
            self._length, self._scale = 0, norm
            self._fits.clear()
        self._size, self._restore = norm / self._scale, self._scale * turns.conj()
        aligned = rows * (turns / self._scale)
        for missed in range(1, steps * goes_on):
            self._store(self._newest + 1, last + (aligned - last) * (missed / steps))
        self._store(frame, aligned)
        if self._fits and not self._fits_still_hold(change / steps**2):
            self._fits.clear()
        self._reports += 1

    def _fits_still_hold(self, change: float) -> bool:
        return change < _JUMP / 2 * min(fit.change for fit in self._fits.values()) + _LEAST_JUMP

    def _gain_of(self, growth: float, change: float) -> float:
        """The channel's own swelling helps to predict it, but a receiver's new gain must go."""
        if (growth / self._scale - 1) ** 2 > _MOST_SWELLING * change:
            self._gain_changed_at = self._reports
        return growth if self._reports - self._gain_changed_at < _GAIN_DISTRUST else self._scale

    def overdue(self, frame: int) -> float:
        """Returns how stale the fit for this frame is. From 1 on, `refit` is worth its time."""
        if (fit := self._fits.get(frame - self._newest)) is None:
            return math.inf
        return (self._reports - fit.reports) / max(1, min(_REFIT_REPORTS, self._length // 6))

    def refit(self, frame: int) -> None:
        horizon = frame - self._newest
        self._fits.pop(horizon, None)
        self._fits[horizon] = self._fit(horizon)
        if len(self._fits) > _MOST_FITS:
            del self._fits[next(iter(self._fits))]

    def predict(self, frame: int) -> tuple[np.ndarray, float]:
        """The rows in the middle of that frame, and their error over the channel's power."""
        horizon = frame - self._newest
        # A fit that looks less far ahead is still better than the newest report.
        shorter = max((known for known in self._fits if known <= horizon), default=None)
        fit = self._extrapolate(horizon) if shorter is None else self._fits[shorter]
        rows = _kernel.combine_past(
            self._history, self._newest, fit.lags, fit.weights, self._instruction_set
        )
        return rows * self._restore, fit.error

    def _store(self, frame: int, rows: np.ndarray) -> None:
        self._history[frame % len(self._history)] = rows
        self._newest, self._length = frame, min(self._length + 1, len(self._history))

    def _recent(self, count: int) -> np.ndarray:
        """The inner products of the newest reports with each other."""
        past = self._history[
            (self._newest - np.arange(count)) % len(self._history), :: self._stride
        ]
        past = past.reshape(count, -1).astype(complex)
        return past.conj() @ past.T

    def _extrapolate(self, horizon: int) -> _Fit:
        """Where there are too few outcomes to learn from."""
        lags = np.arange(min(self._length, _SHORT_HISTORY) if horizon > 0 else 1)
        products = self._recent(len(lags)).real
        return self._fit_of(lags, *extrapolate(products, horizon + 0.5, self._report_error))

    def _is_still(self, frames: int) -> bool:
        """Tells whether reports this far apart differ hardly more than neighbours do."""
        lags = np.array([0, min(max(frames, _SHORT_HISTORY), self._length - 1)])
        new, old = self._history[(self._newest - lags) % len(self._history)].astype(complex)
        likeness = np.vdot(old, new).real / math.sqrt(
            np.vdot(new, new).real * np.vdot(old, old).real
        )
        return 2 - 2 * likeness < _STILL * self._usual_change

    def _fit_of(self, lags: np.ndarray, weights: np.ndarray, error: float) -> _Fit:
        return _Fit(lags, weights.astype(np.complex64), error, self._reports, self._usual_change)

    def _fit(self, horizon: int) -> _Fit:
        """Least squares on the history, if that clearly beats the newest report."""
        spacing = max(1, horizon // 4)
        room = self._length - horizon - 1  # reports that have an outcome
        taps = min(_TAPS, 1 + room // (2 * spacing)) if horizon > 0 else 0
        examples = min(room - (taps - 1) * spacing, _MOST_EXAMPLES)
        if taps < _LEAST_TAPS or examples < _LEAST_EXAMPLES or self._is_still(3 * horizon):
            return self._extrapolate(horizon)

        # Reports are measured at a frame's start, so its middle lies between two of them.
        lags = spacing * np.arange(taps)
        ages = np.concatenate([[0, 1], horizon + 1 + lags])
        products = self._recent(ages[-1] + examples)
        diagonals = sliding_window_view(products, (examples, examples)).diagonal(axis1=2, axis2=3)
        products = diagonals[ages[:, None], ages]
        whole, recent = products.sum(axis=2), products[..., :_TRIAL_EXAMPLES].sum(axis=2)
        ridge = _RIDGE * whole[0, 0].real * np.eye(taps)
        weights = np.linalg.solve(
            whole[2:, 2:] + ridge + 1e-30 * np.eye(taps), whole[2:, :2].mean(axis=1)
        )

        def error(sums: np.ndarray, choice: np.ndarray) -> float:
            miss = np.concatenate([[-0.5, -0.5], choice])
            return float((miss.conj() @ sums @ miss).real / (sums[0, 0].real or np.inf))

        hold = np.eye(taps)[0]
        doubt = 1 + 8 * taps / examples  # few examples flatter a fit
        # A user's own phase does not count against the newest report.
        held = 1 - abs(recent[2, :2].mean()) ** 2 / ((recent[0, 0] * recent[2, 2]).real or np.inf)
        if doubt * error(recent, weights) >= min(error(recent, hold), held):
            return self._extrapolate(horizon)
        own = max(error(whole, weights), error(recent, weights)) - self._report_error / 2
        return self._fit_of(lags, weights, max(own, 0.0))
