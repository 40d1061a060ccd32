"""A file's axis across the band: which subcarriers it holds, and which of them are null."""

import numpy as np

from ...common.faults import log
from . import axes as ax
from .variable import Variable

_WITHOUT_CENTRE = (52, 56)  # Wi-Fi's counts, whose files leave out the null at DC
_LEAST_TRANSFORM = 64


def as_subcarriers(
    stored: Variable, axes: ax.Axes, numbered: np.ndarray | None
) -> tuple[Variable, np.ndarray | None]:
    """Returns the array without its null subcarriers, and the numbers of the others."""
    if ax.TAP in axes:
        stored = _from_taps(stored, axis := axes.index(ax.TAP))
        return stored, np.arange(stored.shape[axis]) - stored.shape[axis] // 2
    if ax.SUBCARRIER not in axes:
        return stored, None
    axis = axes.index(ax.SUBCARRIER)
    steps = [-(-n // 4) if a == ax.TIME else 1 for a, n in zip(axes, stored.shape, strict=True)]
    values = np.moveaxis(stored.read(tuple(slice(None, None, n) for n in steps)), axis, 0)
    alive = (np.isfinite(values) & (values != 0)).reshape(len(values), -1).any(axis=1)
    if not alive.any():
        raise ValueError("all of its subcarriers are null")
    places, numbers = _live_subcarriers(alive)
    if numbered is not None:
        places, numbers = np.flatnonzero(alive), numbered[alive]
    if not np.array_equal(places, np.arange(len(alive))):
        log.info("leaving out %d null subcarriers", (~alive).sum())
        stored = stored.taking(axis, places)
    return stored, numbers


def _from_taps(stored: Variable, axis: int) -> Variable:
    """Returns the impulse responses as subcarriers, from the lowest up."""
    size = max(_LEAST_TRANSFORM, 2 ** (2 * stored.shape[axis] - 1).bit_length())

    def spectrum(taps: np.ndarray) -> np.ndarray:
        return np.fft.fftshift(np.fft.fft(taps, size, axis=0), axes=0)

    return stored.along(axis, size, spectrum)


def _live_subcarriers(alive: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The places of those that are not null, from the lowest up; and their numbers from the centre.

    Nulls in the middle and none at the top show the order of an FFT, with DC first.
    """
    count = len(alive)
    numbers = np.arange(count) - count // 2
    if count in _WITHOUT_CENTRE and alive.all():
        numbers += numbers >= 0
    middle = alive[count // 2 - 1 : count // 2 + 2]
    if count >= 8 and not middle.any() and alive[1] and alive[-1]:
        numbers = np.fft.ifftshift(numbers)
    places = np.flatnonzero(alive)
    places = places[np.argsort(numbers[places])]
    return places, numbers[places]
