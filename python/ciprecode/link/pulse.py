"""Root-raised-cosine shaping, and the back-off that keeps it inside full scale."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .. import checks

ROLL_OFF = 0.35
DELAY = 10  # symbols from the pulse's start to its peak
_BLOCK = 16  # symbols in one matrix product


def root_raised_cosine(frequency: np.ndarray, roll_off: float = ROLL_OFF) -> np.ndarray:
    """The spectrum, with the frequency in cycles a symbol."""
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


class Shaper:
    """Symbols to samples for all antennas, with one gain. I and Q are limited to full scale."""

    def __init__(self, antennas: int, sps: int, backoff_db: float | None) -> None:
        self.gain = backoff_gain(sps, backoff_db)
        self.clipped = 0
        self._sps = sps
        self._history = np.zeros((2 * DELAY, antennas), np.complex64)
        # Convolution as a matrix product is several times faster than a filter for each antenna.
        pulse = np.append(taps(sps) * self.gain, 0)
        lag = np.arange(_BLOCK * sps)[:, None] - sps * np.arange(-2 * DELAY, _BLOCK)
        self._matrix = pulse[np.where((lag >= 0) & (lag < len(pulse)), lag, -1)].astype(np.float32)

    def shape(self, symbols: np.ndarray) -> np.ndarray:
        """(T, antennas) complex64 to (T sps, antennas)."""
        count, antennas = symbols.shape
        padding = np.zeros((-count % _BLOCK, antennas), np.complex64)
        line = np.concatenate([self._history, symbols, padding])
        self._history = line[count : count + 2 * DELAY]
        windows = sliding_window_view(line.view(np.float32), (self._matrix.shape[1], 2 * antennas))
        parts = (self._matrix @ windows[::_BLOCK, 0]).reshape(-1, 2 * antennas)[: count * self._sps]
        if max(parts.max(), -parts.min()) > 1:
            over = np.abs(parts) > 1
            self.clipped += int(np.count_nonzero(over[:, 0::2] | over[:, 1::2]))
            np.clip(parts, -1, 1, out=parts)
        return parts.view(np.complex64)
