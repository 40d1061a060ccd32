"""Root-raised-cosine shaping, and the back-off that keeps it inside full scale."""

import numpy as np

from ... import checks
from ...sampling import Resampler

ROLL_OFF = 0.35
DELAY = 10  # symbols from the pulse's start to its peak
_MARGIN = 16  # symbols that a filter reaches to either side
_SEGMENT = 128  # symbols. The delay is fixed within one: 0.001 symbols off at 20 ppm.


def root_raised_cosine(frequency: np.ndarray, roll_off: float = ROLL_OFF) -> np.ndarray:
    """Returns the pulse's spectrum at these frequencies, which are in cycles a symbol."""
    into_edge = np.clip((np.abs(frequency) - (1 - roll_off) / 2) / roll_off, 0, 1)
    return np.cos(np.pi / 2 * into_edge)


def taps(sps: int) -> np.ndarray:
    """The pulse, scaled so that samples have the power of their symbols."""
    length = 1024 * sps
    pulse = np.fft.ifft(root_raised_cosine(np.fft.fftfreq(length, 1 / sps))).real * sps
    return np.roll(pulse, DELAY * sps)[: 2 * DELAY * sps + 1]


def backoff_gain(sps: int, backoff_db: float | None) -> float:
    """By default the largest gain at which no symbols of modulus up to 1 can clip."""
    if backoff_db is not None:
        return 10 ** (-checks.number("backoff_db", backoff_db, -60, 200) / 20)
    pulse = np.abs(taps(sps))
    return 0.9999 / float(max(pulse[phase::sps].sum() for phase in range(sps)))


def matched(sps: int) -> Resampler:
    return Resampler(_SEGMENT * sps, _MARGIN * sps, lambda cycles: root_raised_cosine(cycles * sps))


def transparent(sps: int) -> Resampler:
    """Flat over the signal, and smooth beyond it so that its pulse is short."""

    def response(cycles: np.ndarray) -> np.ndarray:
        return root_raised_cosine(cycles * sps / 1.675, 0.19) ** 2

    return Resampler(_SEGMENT * sps, _MARGIN * sps, response)
