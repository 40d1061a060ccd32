"""Gray-coded PSK and square QAM."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from ..common import checks

FAMILIES = ("psk", "qam")
QAM_ORDERS = (16, 64, 256)
_GRID_TOLERANCE = 0.02  # of half a step
_ONES = np.array([value.bit_count() for value in range(256)], np.uint8)
_PSK_NAMES = {2: "bpsk", 4: "qpsk"}


class Modulation(NamedTuple):
    order: int
    family: str = "psk"

    @classmethod
    def checked(cls, order: int, family: str = "psk") -> "Modulation":
        if is_qam(family, order):
            return cls(int(order), family)
        return cls(check_order(order))

    def __str__(self) -> str:
        return self.name

    @property
    def name(self) -> str:
        return _PSK_NAMES.get(self.order, f"{self.order}{self.family}")

    @property
    def bits(self) -> int:
        return self.order.bit_length() - 1

    @property
    def is_qam(self) -> bool:
        return self.family == "qam"

    def points(self) -> np.ndarray:
        """Returns the table of points, which is shared and so cannot be written to."""
        return _points(self)

    def decide(self, received: np.ndarray) -> np.ndarray:
        """The value of the nearest point, as uint8. QAM must have had its gain divided out."""
        if self.order == 4:  # several times faster than by the angle
            return (received.imag < 0) * np.uint8(2) + (received.real < 0)
        if not self.is_qam:
            offset = _psk_offset(self.order)
            angles = np.fmax(np.angle(received) - offset, -2 * np.pi)  # no NaN
            steps = np.rint(angles * (self.order / (2 * np.pi))).astype(np.intp)
            return _gray(self.order).take(steps & (self.order - 1))
        side = 2 ** (self.bits // 2)

        def along(part: np.ndarray) -> np.ndarray:
            level = part / (2 * half_step(self.order)) + side / 2
            return _gray(side).take(np.fmin(np.fmax(level, 0), side - 1).astype(np.intp))

        return along(received.real) << (self.bits // 2) | along(received.imag)

    def bit_errors(self, received: np.ndarray, sent_values: np.ndarray) -> np.ndarray:
        """Returns the number of wrong bits in each received symbol."""
        return _ONES.take(self.decide(received) ^ sent_values)


_ALL = [Modulation(2**bits) for bits in range(1, 9)] + [Modulation(n, "qam") for n in QAM_ORDERS]
MODULATIONS = {modulation.name: modulation for modulation in _ALL}


def is_qam(family: str, order: int) -> bool:
    if checks.one_of("family", family, FAMILIES) == "psk":
        return False
    if order not in QAM_ORDERS:
        raise checks.SettingError(f"order is {order!r}; QAM has the orders 16, 64 and 256")
    return True


def half_step(order: int) -> float:
    """Returns the distance from a point to its decision edge, at a mean power of 1."""
    return math.sqrt(1.5 / (order - 1))


def off_grid(symbols: np.ndarray, order: int) -> np.ndarray:
    """Tells for each real and imaginary part in turn whether it is off the grid, as NaN is."""
    with np.errstate(all="ignore"):
        levels = np.abs(np.ascontiguousarray(symbols, np.complex64).view(np.float32))
        levels *= np.float32(0.5 / half_step(order))
        levels -= np.minimum(np.floor(levels), math.isqrt(order) // 2 - 1) + np.float32(0.5)
        return ~(np.abs(levels) < _GRID_TOLERANCE / 2)


def check_order(order: int) -> int:
    if Modulation(checks.whole("order", order)) not in _ALL:
        raise checks.SettingError(
            f"order is {order}; Gray-coded bits need a power of two from 2 to 256"
        )
    return int(order)


@cache
def _points(modulation: Modulation) -> np.ndarray:
    points = (qam_points if modulation.is_qam else psk_points)(modulation.order)
    points.flags.writeable = False
    return points


@cache
def _gray(count: int) -> np.ndarray:
    position = np.arange(count)
    return (position ^ (position >> 1)).astype(np.uint8)


def _psk_offset(order: int) -> float:
    return 0.0 if order == 2 else np.pi / order


def psk_points(order: int) -> np.ndarray:
    """Returns the (order,) Gray-coded unit points. The first is at pi / order, or for BPSK at 0.

    >>> psk_points(2).real
    array([ 1., -1.], dtype=float32)
    """
    order = check_order(order)
    points = np.empty(order, np.complex64)
    points[_gray(order)] = np.exp(1j * (_psk_offset(order) + 2 * np.pi * np.arange(order) / order))
    return points


def qam_points(order: int) -> np.ndarray:
    """Returns the (order,) Gray-coded points of mean power 1. A value's upper bits give Re.

    >>> qam_points(16).shape
    (16,)
    """
    side = 2 ** (Modulation.checked(order, "qam").bits // 2)
    levels = np.empty(side)
    levels[_gray(side)] = (2 * np.arange(side) - side + 1) * half_step(order)
    return (levels[:, None] + 1j * levels).ravel().astype(np.complex64)


def recognise(points: np.ndarray) -> tuple[Modulation, float]:
    """Returns the modulation of these points, and their scale beside ours, which is 1 for PSK."""
    moduli, order = np.abs(points), len(points)
    if moduli.max() - moduli.min() < 0.01 * moduli.max():
        return Modulation(order), 1.0
    scale = float(np.sqrt(np.mean(moduli**2)))
    if order not in QAM_ORDERS or off_grid(points / scale, order).any():
        raise ValueError(
            f"this constellation of {order} points is neither PSK nor square 16, 64 or 256QAM"
        )
    return Modulation(order, "qam"), scale


def without_gain(received: np.ndarray, gain: np.ndarray) -> np.ndarray:
    """Divides (T, users) points by their vector's gain, unless that is 0."""
    return received / np.where(gain > 0, gain, 1).astype(np.float32)[:, None]
