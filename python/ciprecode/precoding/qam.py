"""Square QAM: its grid, its margin, and the gain that vectors share. See docs/method.md."""

import math

import numpy as np

from .. import _kernel
from ..common import checks
from .problem import Solution
from .runs import Runs

FAMILIES = ("psk", "qam")
ORDERS = (16, 64, 256)
_GRID_TOLERANCE = 0.02  # of half a step


def is_qam(family: str, order: int) -> bool:
    if checks.one_of("family", family, FAMILIES) == "psk":
        return False
    if order not in ORDERS:
        raise checks.SettingError(f"order is {order!r}; QAM has the orders 16, 64 and 256")
    return True


def half_step(order: int) -> float:
    """Returns the distance from a point to its decision edge, at a mean power of 1."""
    return math.sqrt(1.5 / (order - 1))


def is_outer(parts: np.ndarray, order: int) -> np.ndarray:
    return np.abs(parts) > (math.isqrt(order) - 2) * half_step(order)


def off_grid(symbols: np.ndarray, order: int) -> np.ndarray:
    """Tells for each real and imaginary part in turn whether it is off the grid, as NaN is."""
    with np.errstate(all="ignore"):
        levels = np.abs(np.ascontiguousarray(symbols, np.complex64).view(np.float32))
        levels *= np.float32(0.5 / half_step(order))
        levels -= np.minimum(np.floor(levels), math.isqrt(order) // 2 - 1) + np.float32(0.5)
        return ~(np.abs(levels) < _GRID_TOLERANCE / 2)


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
