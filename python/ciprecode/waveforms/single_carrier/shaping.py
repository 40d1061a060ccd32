"""The transmit filter of all antennas, and the limit of full scale."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

_BLOCK = 16  # inputs in one matrix product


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
