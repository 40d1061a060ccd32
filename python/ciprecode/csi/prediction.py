"""Predicting users' channels from their own reports. See docs/ofdm.md.

Each user's history, and Wiener's filter, are in lib/link/predictor.h. Here is the slow part, which
learns better weights from a long history.
"""

import math

import numpy as np

from .. import _kernel
from .._kernel import Predictor
from ..common.process import instruction_set

_LEAST_TAPS, _TAPS = 5, 16
_LEAST_EXAMPLES, _MOST_EXAMPLES = 3, 96
_TRIAL_EXAMPLES = 3  # the newest, on which a predictor must beat the newest report
_FIT_ENTRIES = 64  # of a report; more add little
_MOST_VALUES = 2**18
_RIDGE = 1e-6
_FITS_A_FRAME = 2  # more would slow a transmitter most just when it has fallen behind


def make_predictor(subcarriers: np.ndarray, antennas: int) -> Predictor:
    """Makes one user's. Its `add` takes a frame, (subcarriers, Nt) rows and an entry's error."""
    entries, centred = len(subcarriers) * antennas, (subcarriers - subcarriers.mean()).tolist()
    depth, stride = min(max(_MOST_VALUES // entries, 16), 384), max(1, entries // _FIT_ENTRIES)
    return Predictor(centred, antennas, depth, stride, instruction_set())


def refit(predictors: list[Predictor | None], frame: int) -> None:
    """Renews the stalest few of the predictors' weights for this frame."""
    for place in _kernel.due_fits(predictors, frame, _FITS_A_FRAME):
        if own := predictors[place]:
            own.keep(frame, _least_squares(own, frame - own.newest))


def _least_squares(own: Predictor, horizon: int) -> tuple[list[complex], int, float] | None:
    """Returns weights, the frames between their reports, and their error.

    It returns None unless the history is long, and they clearly beat the newest report.
    """
    spacing = max(1, horizon // 4)
    room = own.length - horizon - 1  # reports that have an outcome
    taps = min(_TAPS, 1 + room // (2 * spacing)) if horizon > 0 else 0
    examples = min(room - (taps - 1) * spacing, _MOST_EXAMPLES)
    if taps < _LEAST_TAPS or examples < _LEAST_EXAMPLES or own.is_still(3 * horizon):
        return None

    # Reports are measured at a frame's start, so its middle lies between two of them.
    ages = [0, 1, *range(horizon + 1, horizon + 1 + taps * spacing, spacing)]
    whole, recent = (own.sum_products(ages, count) for count in (examples, _TRIAL_EXAMPLES))
    ridge = (_RIDGE * whole[0, 0].real + 1e-30) * np.eye(taps)
    weights = np.linalg.solve(whole[2:, 2:] + ridge, (whole[2:, 0] + whole[2:, 1]) / 2)

    def error(sums: np.ndarray, choice: np.ndarray) -> float:
        miss = np.concatenate([[-0.5, -0.5], choice])
        return np.vdot(miss, sums @ miss).real / (sums[0, 0].real or math.inf)

    doubt = 1 + 8 * taps / examples  # few examples flatter a fit
    # A user's own phase does not count against the newest report.
    overlap = abs(recent[2, 0] + recent[2, 1]) ** 2 / 4
    held = 1 - overlap / ((recent[0, 0] * recent[2, 2]).real or math.inf)
    if doubt * (lately := error(recent, weights)) >= min(error(recent, np.eye(taps)[0]), held):
        return None
    left = max(error(whole, weights), lately) - own.report_error / 2
    return weights.tolist(), spacing, max(float(left), 0.0)
