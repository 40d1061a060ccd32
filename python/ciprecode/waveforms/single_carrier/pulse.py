"""Root-raised-cosine shaping, and the back-off that keeps it inside full scale."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...common import checks
from ...common.sampling import Resampler

ROLL_OFF = 0.35
DELAY = 10  # symbols from the pulse's start to its peak
_MARGIN = 16  # symbols that a filter reaches to either side
_SEGMENT = 128  # symbols. The delay is fixed within one: 0.001 symbols off at 20 ppm.

_BLOCK = 16  # inputs in one matrix product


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
    """Returns the gain: by default the largest at which no unit symbols can clip."""
    if backoff_db is not None:
        return 10 ** (-checks.number("backoff_db", backoff_db, -60, 200) / 20)
    pulse = np.abs(taps(sps))
    return 0.9999 / float(max(pulse[phase::sps].sum() for phase in range(sps)))


def matched(sps: int) -> Resampler:
    return Resampler(_SEGMENT * sps, _MARGIN * sps, lambda cycles: root_raised_cosine(cycles * sps))


def transparent(sps: int) -> Resampler:
    """Returns a resampler that is flat over the signal, and smooth beyond it."""

    def response(cycles: np.ndarray) -> np.ndarray:
        return root_raised_cosine(cycles * sps / 1.675, 0.19) ** 2

    return Resampler(_SEGMENT * sps, _MARGIN * sps, response)


class Shaper:
    """Interpolates by `factor` with a real pulse. I and Q are limited to full scale."""

    def __init__(self, antennas: int, pulse: np.ndarray, factor: int) -> None:
        self.clipped = 0
        self._factor, memory = factor, (len(pulse) - 1) // factor
        self._history = np.zeros((memory, antennas), np.complex64)
        # Convolution as a matrix product is several times faster than a filter for each antenna.
        padded = np.append(pulse, 0)
        lag = np.arange(_BLOCK * factor)[:, None] - factor * np.arange(-memory, _BLOCK)
        self._matrix = padded[np.where((lag >= 0) & (lag < len(padded)), lag, -1)].astype(
            np.float32
        )

    def shape(self, values: np.ndarray) -> np.ndarray:
        """Filters (T, antennas) complex64 symbols into (T factor, antennas) samples."""
        count, antennas = values.shape
        padding = np.zeros((-count % _BLOCK, antennas), np.complex64)
        line = np.concatenate([self._history, values, padding])
        self._history = line[count : count + len(self._history)]
        windows = sliding_window_view(line.view(np.float32), (self._matrix.shape[1], 2 * antennas))
        parts = (self._matrix @ windows[::_BLOCK, 0]).reshape(-1, 2 * antennas)
        parts = parts[: count * self._factor]
        if max(parts.max(), -parts.min()) > 1:
            over = np.abs(parts) > 1
            self.clipped += int(np.count_nonzero(over[:, 0::2] | over[:, 1::2]))
            np.clip(parts, -1, 1, out=parts)
        return parts.view(np.complex64)
