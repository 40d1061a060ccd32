"""Gray-coded PSK."""

from functools import cache

import numpy as np

from .. import checks

MODULATIONS = {"bpsk": 2, "qpsk": 4, **{f"{2**bits}psk": 2**bits for bits in range(3, 9)}}


def check_order(order: int) -> int:
    if checks.whole("order", order) not in MODULATIONS.values():
        raise ValueError(f"order is {order}; Gray-coded bits need a power of two from 2 to 256")
    return int(order)


def bits_per_symbol(order: int) -> int:
    return order.bit_length() - 1


def modulation_name(order: int) -> str:
    return next(name for name, value in MODULATIONS.items() if value == order)


@cache
def _layout(order: int) -> tuple[np.ndarray, float]:
    """The values in order round the circle, and the first one's angle."""
    position = np.arange(order)
    return (position ^ (position >> 1)).astype(np.uint8), 0.0 if order == 2 else np.pi / order


def psk_points(order: int) -> np.ndarray:
    """The unit complex64 point for each value from 0 to order - 1, Gray coded.

    Value 0 lies at the angle pi / order, or at 0 for BPSK.
    """
    values, offset = _layout(check_order(order))
    points = np.empty(len(values), np.complex64)
    points[values] = np.exp(1j * (offset + 2 * np.pi * np.arange(order) / order))
    return points


def decide(received: np.ndarray, order: int) -> np.ndarray:
    """The value of the nearest point, as uint8."""
    values, offset = _layout(order)
    steps = np.fmax(np.angle(received) - offset, -2 * np.pi) * (order / (2 * np.pi))  # no NaN
    return values.take(np.rint(steps).astype(np.intp) & (order - 1))


_ONES = np.array([value.bit_count() for value in range(256)], np.uint8)


def bit_errors(received: np.ndarray, sent_values: np.ndarray, order: int) -> np.ndarray:
    """The number of wrong bits in each symbol."""
    return _ONES.take(decide(received, order) ^ sent_values)
