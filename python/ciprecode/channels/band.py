"""A file's axis across the band: which subcarriers it holds, and which of them are null."""

import numpy as np

from .containers import Variable

_WITHOUT_CENTRE = (52, 56)  # Wi-Fi's counts, whose files leave out the null at DC
_LEAST_TRANSFORM = 64


def from_taps(stored: Variable, axis: int) -> Variable:
    """The impulse responses as subcarriers, from the lowest up."""
    size = max(_LEAST_TRANSFORM, 2 ** (2 * stored.shape[axis] - 1).bit_length())

    def spectrum(taps: np.ndarray) -> np.ndarray:
        return np.fft.fftshift(np.fft.fft(taps, size, axis=0), axes=0)

    return stored.along(axis, size, spectrum)


def live_subcarriers(alive: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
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
