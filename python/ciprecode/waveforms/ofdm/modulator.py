"""The transmitter's side of an OFDM frame."""

import math

import numpy as np
from scipy import fft

from ... import checks
from ...precoding.geometry import to_power
from ...precoding.precoder import Precoder, Result
from ..interface import Contents
from ..shaping import Shaper
from . import header
from .layout import QAM_REFERENCE, Layout, random_phases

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
        self._shaper = Shaper(layout.antennas, taps, 1)
        # Each cell makes up for the filter's droop, so the filter is no part of the channel.
        response = np.cos(2 * np.pi * np.outer(fft.fftfreq(layout.size), lags)) @ taps
        self._scale = np.zeros((layout.size, 1), np.float32)
        level = self.gain * layout.size / math.sqrt(len(layout.used))
        self._scale[layout.used, 0] = level / response[layout.used]
        # Another beam on each subcarrier, so that no user is in a null on many.
        self._beams = np.zeros((layout.size, layout.antennas), np.complex64)
        self._beams[layout.used] = random_phases(5, len(layout.used), layout.antennas)
        self._beams /= math.sqrt(layout.antennas)
        self._cells = self._known_cells()

    @property
    def clipped(self) -> int:
        return self._shaper.clipped

    def modulate(
        self, contents: Contents, channel: np.ndarray, symbols: np.ndarray, precoder: Precoder
    ) -> tuple[np.ndarray, Result | None]:
        layout, cells, result = self._layout, self._cells, None
        data, users = layout.data, np.flatnonzero(contents.streams)
        scale = self._scale[data]
        values = header.modulate(layout, contents)
        cells[layout.header, data] = values[:, :, None] * (self._beams[data] * scale)
        cells[layout.training.stop : layout.payload.start if len(users) else None, data] = 0
        if len(users):
            lengths = np.full(len(data), layout.vectors // len(data))
            result = precoder.precode(channel, symbols, lengths=lengths)
            gain = None
            if result.gain is not None:
                gain, shares = _common_gain(result.gain[:: lengths[0]])
                scale = scale * shares[:, None]
            self._add_references(users, channel, gain)
            payload = result.x.reshape(len(data), lengths[0], -1) * scale[:, None]
            cells[layout.payload, data] = payload.transpose(1, 0, 2)

        bodies = fft.ifft(cells, axis=1)
        samples = np.concatenate([bodies[:, -layout.prefix :], bodies], axis=1)
        return self._shaper.shape(samples.reshape(layout.samples, -1)), result

    def silence(self) -> np.ndarray:
        layout = self._layout
        return self._shaper.shape(np.zeros((layout.samples, layout.antennas), np.complex64))

    def _known_cells(self) -> np.ndarray:
        layout = self._layout
        cells = np.zeros((layout.symbols, layout.size, layout.antennas), np.complex64)
        cells[:, layout.pilots] = layout.pilot_values[:, :, None] * self._beams[layout.pilots]
        cells[:2, layout.used] = layout.opening[:, :, None] * self._beams[layout.used]
        cells[layout.training, layout.data] = (
            layout.training_code[:, None] * layout.training_scrambler
        )
        return cells * self._scale

    def _add_references(self, users: np.ndarray, channel: np.ndarray, gain: float | None) -> None:
        """A beam for one user alone arrives with that user's true phase; a CI point would not."""
        layout, rows = self._layout, channel.astype(complex)
        beams = to_power(rows.conj(), 1.0) * layout.reference_values[:, None, None]
        if gain is not None:
            wanted, norms = QAM_REFERENCE * gain, np.linalg.norm(rows, axis=2, keepdims=True)
            beams *= wanted / np.maximum(norms, wanted / math.sqrt(_MOST_REFERENCE_POWER) or 1)
        beams *= self._scale[layout.data, None]
        for column, user in enumerate(users):
            symbol, part = layout.references(user)
            self._cells[symbol, layout.data[part]] = beams[part, column]


def _common_gain(gains: np.ndarray) -> tuple[float, np.ndarray]:
    """One QAM gain for all subcarriers at the same mean power, and what that does to each."""
    inverse = np.divide(1, gains, out=np.zeros_like(gains), where=gains > 0)
    gain = float(np.mean(inverse**2) ** -0.5) if inverse.any() else 0.0
    return gain, (gain * inverse).astype(np.float32)
