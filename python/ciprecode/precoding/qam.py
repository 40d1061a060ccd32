"""Square QAM: its grid, its margin, and the gain that vectors share. See docs/method.md."""

import math

import numpy as np

from .. import _kernel
from ..coding.constellations import half_step, off_grid
from .problem import Solution
from .runs import Runs


def is_outer(parts: np.ndarray, order: int) -> np.ndarray:
    return np.abs(parts) > (math.isqrt(order) - 2) * half_step(order)


def require_on_grid(symbols: np.ndarray, order: int) -> None:
    wrong = off_grid(symbols, order)
    if wrong.any():
        wrong = wrong.reshape(*symbols.shape, 2).any(axis=-1) & (symbols != 0)
    if wrong.any():
        vector, user = np.argwhere(wrong)[0]
        raise ValueError(
            f"user {user}'s symbol is {symbols[vector, user]:.4g}, which is no point of {order}QAM "
            f"at a mean power of 1; take the symbols from qam_points({order})"
        )


def margins(received: np.ndarray, symbols: np.ndarray, gain: np.ndarray, order: int) -> np.ndarray:
    """Returns the least distance of any user's point from an edge of its symbol's region."""
    wanted, got = (np.hstack([values.real, values.imag]) for values in (symbols, received))
    inwards = np.abs(wanted) * gain[:, None] - np.sign(wanted) * got
    stray = np.where(is_outer(wanted, order), inwards, np.abs(inwards))
    return gain * half_step(order) - stray.max(axis=1)


def share_gain(solution: Solution, channel: Runs) -> None:
    """Rescales vectors at full power, each with its own gain, to one gain for each matrix.

    Their mean power stays the same. Vectors that send nothing do not count.
    """
    assert solution.gain is not None
    _kernel.share_qam_gain(solution.x, solution.gain, solution.margin, channel.lengths)
