"""The transmitter's side of an OFDM frame."""

import math

import numpy as np
from scipy import fft

from ... import _kernel, checks
from ...precoding.geometry import to_power
from ...precoding.native import instruction_set
from ...precoding.precoder import Precoder, Result
from ..interface import Contents
from .header import Header
from .layout import QAM_REFERENCE, Layout

FILTER_DELAY = 7  # samples
_CUTOFF, _KAISER = 0.395, 2.0  # the cutoff is in cycles a sample
_SIGMAS_TO_FULL_SCALE = 5.0
_BUSIEST_ANTENNA = 2.5  # its power over the antennas' mean
_MOST_REFERENCE_POWER = 16.0


def backoff_gain(antennas: int, backoff_db: float | None) -> float:
    """The samples are Gaussian, so by default even a busy antenna clips only one in a million."""
    if backoff_db is not None:
        return 10 ** (-checks.number("backoff_db", backoff_db, -60, 200) / 20)
    return math.sqrt(2 / min(1, _BUSIEST_ANTENNA / antennas)) / _SIGMAS_TO_FULL_SCALE


class OfdmModulator:
    def __init__(self, layout: Layout, backoff_db: float | None) -> None:
        self._layout, self.gain = layout, backoff_gain(layout.antennas, backoff_db)
        lags = np.arange(-FILTER_DELAY, FILTER_DELAY + 1)
        taps = 2 * _CUTOFF * np.sinc(2 * _CUTOFF * lags) * np.kaiser(len(lags), _KAISER)
        self._taps, self._instruction_set = taps.astype(np.float32), instruction_set()
        self._history = np.zeros((layout.antennas, len(taps) - 1), np.complex64)
        self._header, self.clipped = Header(layout), 0
        # Each cell makes up for the filter's droop, so the filter is no part of the channel.
        response = np.cos(2 * np.pi * np.outer(fft.fftfreq(layout.size), lags)) @ taps
        self._scale = np.zeros((layout.size, 1, 1), np.float32)
        level = self.gain / math.sqrt(len(layout.used))
        self._scale[layout.used, 0, 0] = level / response[layout.used]
        self._beams = np.zeros((layout.size, 1, layout.antennas), np.complex64)
        self._beams[layout.used, 0] = layout.beams
        self._beams *= self._scale / np.float32(math.sqrt(layout.antennas))
        self._cells = self._known_cells()  # (size, symbols, antennas)
        self._bins = layout.data % layout.size
        self._no_payload = np.zeros((len(layout.data), 0, layout.antennas), np.complex64)

    def modulate(
        self, contents: Contents, channel: np.ndarray, symbols: np.ndarray, precoder: Precoder
    ) -> tuple[np.ndarray, Result | None]:
        layout, cells = self._layout, self._cells
        data, users = layout.data, np.flatnonzero(contents.rate_indices)
        cells[data, layout.header] = self._beamed(self._header.modulate(contents), data)
        cells[data, layout.training.stop : layout.payload.start] = 0
        if not len(users):
            return self._finish(cells, self._no_payload), None
        each = layout.vectors // len(data)
        result = precoder.precode(channel, symbols, lengths=np.full(len(data), each))
        gain, shares = (None, 1.0) if result.gain is None else _common_gain(result.gain[::each])
        self._add_references(users, channel, gain)
        return self._finish(cells, result.x.reshape(len(data), each, -1), shares), result

    def silence(self) -> np.ndarray:
        return self._finish(np.zeros_like(self._cells), self._no_payload)

    def _finish(
        self, cells: np.ndarray, payload: np.ndarray, shares: np.ndarray | float = 1.0
    ) -> np.ndarray:
        """The payload is (data subcarriers, symbols, antennas), and each has its share."""
        scales = self._scale[self._bins, 0, 0] * shares
        shaping = self._layout.prefix, self._taps, self._history, self._instruction_set
        samples, clipped = _kernel.finish_symbols(cells, payload, self._bins, scales, *shaping)
        self.clipped += clipped
        return samples.T

    def _beamed(self, values: np.ndarray, subcarriers: np.ndarray) -> np.ndarray:
        """From (symbols, subcarriers) to their cells."""
        return values.T[..., None] * self._beams[subcarriers]

    def _known_cells(self) -> np.ndarray:
        layout = self._layout
        cells = np.zeros((layout.size, layout.symbols, layout.antennas), np.complex64)
        cells[layout.pilots] = self._beamed(layout.pilot_values, layout.pilots)
        cells[layout.used, :2] = self._beamed(layout.opening, layout.used)
        scrambler = layout.training_scrambler[:, None] * self._scale[layout.data]
        cells[layout.data, layout.training] = layout.training_code * scrambler
        return cells

    def _add_references(self, users: np.ndarray, channel: np.ndarray, gain: float | None) -> None:
        """A beam for one user alone arrives with that user's true phase; a CI point would not."""
        layout = self._layout
        symbols, places = layout.references(users)
        rows = channel[places, np.arange(len(users))[:, None]].astype(complex)
        beams = to_power(rows.conj(), 1.0)
        if gain is not None:
            wanted, norms = QAM_REFERENCE * gain, np.linalg.norm(rows, axis=2, keepdims=True)
            beams *= wanted / np.maximum(norms, wanted / math.sqrt(_MOST_REFERENCE_POWER) or 1)
        bins = layout.data[places]
        values = layout.reference_values[places, None] * self._scale[bins, 0]
        self._cells[bins, symbols[:, None]] = beams * values


def _common_gain(gains: np.ndarray) -> tuple[float, np.ndarray]:
    """One QAM gain for all subcarriers at the same mean power, and what that does to each."""
    inverse = np.divide(1, gains, out=np.zeros_like(gains), where=gains > 0)
    gain = float(np.mean(inverse**2) ** -0.5) if inverse.any() else 0.0
    return gain, (gain * inverse).astype(np.float32)
