"""The transmitter's side of an OFDM frame."""

import math
from weakref import WeakSet

import numpy as np
from scipy import fft

from ... import _kernel
from ...common import checks
from ...common.process import instruction_set
from ...precoding.methods import users_own
from ...precoding.precoder import Precoder, Result, solve_valid
from ...precoding.runs import Runs
from ...precoding.user_method import UserMethod
from ..interface import Contents
from .header import Header
from .layout import QAM_REFERENCE, USERS_A_REFERENCE_SYMBOL, Layout
from .whole_symbols import WholeFrame, warn_if_quantised

FILTER_DELAY = 7  # samples
_CUTOFF, _KAISER = 0.395, 2.0  # the cutoff is in cycles a sample
_SIGMAS_TO_FULL_SCALE = 5.0
_BUSIEST_ANTENNA = 2.5  # its power over the antennas' mean
_MOST_REFERENCE_NORM = 4.0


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
        self._unfiltered: np.ndarray | None = None  # the end of a method's own samples
        self._looked_at: WeakSet[UserMethod] = WeakSet()
        self._header, self.clipped, self.level = Header(layout), 0, 1.0
        self.shares_training = False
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
        self._data_scales = self._scale[self._bins, 0, 0]
        self._header_beams = self._header.spread(self._beams[:, 0])
        self._without_references = self._cells[
            :, layout.training.stop : layout.payload.start
        ].copy()
        self._references = layout.reference_values * self._data_scales
        self._lengths = np.full(len(layout.data), layout.vectors // len(layout.data))
        self._no_payload = np.zeros((len(layout.data), 0, layout.antennas), np.complex64)

    def modulate(
        self, contents: Contents, channel: np.ndarray, symbols: np.ndarray, precoder: Precoder
    ) -> tuple[np.ndarray, Result | None]:
        layout, cells, bins = self._layout, self._cells, self._bins
        self._header.modulate(contents, self._header_beams, cells)
        cells[:, layout.training.stop : layout.payload.start] = self._without_references
        if (own := users_own(precoder.method)) and own.whole_symbols:
            return self._modulate_whole(own, contents.served, channel, symbols, precoder)
        if not (users := contents.served):
            return self._finish(cells, self._no_payload), None
        channel, each = np.ascontiguousarray(channel, np.complex64), layout.vectors // len(bins)
        result = solve_valid(precoder, Runs(channel, self._lengths), symbols)
        if own and own not in self._looked_at:
            self._looked_at.add(own)
            warn_if_quantised(precoder.method, result.x)
        gain, shares = (None, 1.0) if result.gain is None else _common_gain(result.gain[::each])
        self._beam_references(channel, users, gain)
        return self._finish(cells, result.x.reshape(len(bins), each, -1), shares), result

    def silence(self) -> np.ndarray:
        return self._finish(np.zeros_like(self._cells), self._no_payload)

    def _beam_references(self, channel: np.ndarray, users: list[int], gain: float | None) -> None:
        # A beam for one user alone arrives with that user's true phase; a CI point would not.
        sizes = (math.inf, 1.0) if gain is None else (QAM_REFERENCE * gain, _MOST_REFERENCE_NORM)
        places = self._layout.training.stop, USERS_A_REFERENCE_SYMBOL, self._bins
        _kernel.beam_references(
            self._cells, channel, np.array(users), *places, self._references, *sizes
        )

    def _modulate_whole(
        self,
        method: UserMethod,
        users: list[int],
        channel: np.ndarray,
        symbols: np.ndarray,
        precoder: Precoder,
    ) -> tuple[np.ndarray, Result | None]:
        """Lets the method make all samples, which are then only delayed as the filter's are."""
        layout, frame = self._layout, WholeFrame(self._layout, method, precoder, channel, users)
        unscaled = 1 / np.where(self._scale > 0, self._scale, 1)
        result, gain = frame.add_payload(self._cells[:, layout.payload] * unscaled, symbols)
        if users:
            self._beam_references(np.ascontiguousarray(channel, np.complex64), users, gain)
        known = self._cells[:, : layout.payload.start] * unscaled
        samples = frame.finish(known, self.shares_training)
        samples *= np.float32(self.gain * self.level)
        parts = samples.view(np.float32)
        self.clipped += int(np.count_nonzero((abs(parts) > 1).reshape(-1, 2).any(axis=1)))
        np.clip(parts, -1, 1, out=parts)
        if self._history.any():
            self._unfiltered = self.silence()[:FILTER_DELAY]
        before = self._unfiltered
        if before is None:  # the first prefix starts a little early
            before = samples[layout.size - FILTER_DELAY : layout.size]
        self._unfiltered = samples[-FILTER_DELAY:]
        return np.concatenate([before, samples[:-FILTER_DELAY]]), result

    def _finish(
        self, cells: np.ndarray, payload: np.ndarray, shares: np.ndarray | float = 1.0
    ) -> np.ndarray:
        """The payload is (data subcarriers, symbols, antennas), and each has its share."""
        scales = self._data_scales * shares
        taps = self._taps if self.level == 1 else self._taps * np.float32(self.level)
        shaping = self._layout.prefix, taps, self._history, self._instruction_set
        samples, clipped = _kernel.finish_symbols(cells, payload, self._bins, scales, *shaping)
        self.clipped += clipped
        if self._unfiltered is not None:
            samples[:, :FILTER_DELAY], self._unfiltered = self._unfiltered.T, None
        return samples.T

    def _beamed(self, values: np.ndarray, subcarriers: np.ndarray) -> np.ndarray:
        """Turns (symbols, subcarriers) values into cells, with each subcarrier's own beam."""
        return values.T[..., None] * self._beams[subcarriers]

    def _known_cells(self) -> np.ndarray:
        layout = self._layout
        cells = np.zeros((layout.size, layout.symbols, layout.antennas), np.complex64)
        cells[layout.pilots] = self._beamed(layout.pilot_values, layout.pilots)
        cells[layout.used, :2] = self._beamed(layout.opening, layout.used)
        scrambler = layout.training_scrambler[:, None] * self._scale[layout.data]
        cells[layout.data, layout.training] = layout.training_code * scrambler
        return cells


def _common_gain(gains: np.ndarray) -> tuple[float, np.ndarray]:
    """Returns one QAM gain for all subcarriers at the same mean power, and each one's factor."""
    inverse = [1 / gain if gain > 0 else 0.0 for gain in gains.tolist()]
    gain = math.sqrt(len(inverse)) / (math.hypot(*inverse) or math.inf)
    return gain, np.array([gain * each for each in inverse], np.float32)
