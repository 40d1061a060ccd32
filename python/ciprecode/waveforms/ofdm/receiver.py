"""One user's OFDM receiver: from samples to frames, however the samples are cut."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ... import checks
from ...coding.constellations import Modulation
from ..acquisition import Acquisition
from ..interface import Contents, Frame
from ..noise import NoiseLevel
from .estimation import Estimator
from .header import Header
from .layout import Layout
from .sync import Lock, Synchroniser, guess_numerology
from .tracking import Track, Tracker

_WELL_PLACED = 1.5  # samples between the FFT window and its best place, at 64 subcarriers
_WELL_TUNED = 0.004  # subcarrier spacings
_EVIDENCE_SAMPLES = 2**15


class _Demodulation(NamedTuple):
    lock: Lock  # as the pilots and the training have corrected it
    cells: np.ndarray  # (size, symbols)
    track: Track
    modulation: Modulation
    contents: Contents
    rows: np.ndarray
    delay: float  # samples by which the FFT window was misplaced


class OfdmReceiver(Acquisition[Lock]):
    def __init__(self, layout: Layout, user: int) -> None:
        self._user = checks.whole("user", user, 0, layout.users - 1)
        super().__init__(layout.samples // 4, max(layout.samples // 2, _EVIDENCE_SAMPLES))
        self._layout, self._noise, self._header = layout, NoiseLevel(), Header(layout)
        self._sync, self._tracker = Synchroniser(layout), Tracker(layout)
        self._estimator = Estimator(layout)
        self.locked = False
        self._drift: float | None = None
        self._mismatch: str | None = None
        self._suspicion = ""
        self._evidence = np.zeros(0, np.complex64)  # of what is on the air, while no frame is found
        self._evidence_at, self._evidence_power = 0, 0.0

    def advice(self) -> str:
        layout = self._layout
        if self._mismatch:
            return self._mismatch
        found = guess_numerology(self._evidence) if len(self._evidence) else None
        if found and found != (layout.size, layout.prefix):
            return (
                f"the signal seems to have {found[0]} subcarriers and a prefix of {found[1]}, "
                f"and this receiver has {layout.size} and {layout.prefix}; check those and the rate"
            )
        return "no frames; check waveform, frequency, rate and gain"

    def _search(self) -> Iterator[Lock]:
        self._keep_evidence()
        return self._sync.search(self._samples, self._search_from, self._hop)

    def _needed(self) -> float:
        if not self._guesses:
            return self._search_from + self._hop + self._sync.reach
        return self._guesses[0].position + self._layout.samples + self._layout.period

    def _keep_evidence(self) -> None:
        """A recent strong stretch, since a recording may end in silence."""
        if self._search_from - self._evidence_at >= _EVIDENCE_SAMPLES:
            self._evidence_at = self._search_from
            window = self._samples.window(self._search_from - _EVIDENCE_SAMPLES, self._search_from)
            self._evidence_power *= 0.99
            if (power := float(np.var(window, dtype=complex).real)) > self._evidence_power:
                self._evidence, self._evidence_power = window.copy(), power

    def _try(self, guess: Lock) -> Frame | None:
        layout, drift = self._layout, self._drift if self.locked else None
        self.locked = False
        result = self._demodulate(guess, drift, first=True)
        if result and self._was_off(result):
            result = self._demodulate(result.lock, drift, first=False)
        if result is None:
            return None
        lock, track = result.lock, result.track
        due = lock._replace(position=lock.position + layout.samples * (1 + track.drift))
        self._expect(due, int(lock.position) + 2 * layout.period)
        self.locked, self._mismatch, self._drift = True, None, track.drift if track.intact else None
        return self._frame(result) if track.intact else None

    def _demodulate(self, lock: Lock, drift: float | None, first: bool) -> _Demodulation | None:
        layout = self._layout
        cells = self._sync.spectra(self._samples, lock, layout.symbols, first, drift is None)
        if not self._sync.is_opening(self._sync.opening_match(cells)):
            return None
        untracked = cells[:, : layout.header.stop].copy()  # other settings have other pilots
        track = self._tracker.track(cells, drift)
        if (found := self._header.demodulate(cells)) is None:
            self._suspect(self._header.mismatch(untracked))
            return None
        rows, delay = self._estimator.rows(cells, track.noise_power)
        # A misplaced window spoils the pilots too, so it is moved whatever they are like.
        step = min(max(delay, -layout.period), layout.period)
        lock = Lock(lock.position + step, lock.carrier + track.carrier * track.intact)
        return _Demodulation(lock, cells, track, *found, rows, delay)

    def _was_off(self, result: _Demodulation) -> bool:
        mistuned = result.track.intact and abs(self._spacings(result.track.carrier)) >= _WELL_TUNED
        return mistuned or abs(result.delay) >= _WELL_PLACED * self._layout.size / 64

    def _frame(self, result: _Demodulation) -> Frame | None:
        lock, cells, track, modulation, contents, rows, delay = result
        if not (gain := float(np.vdot(rows, rows).real) / rows.size):
            return None
        noise_power, symbols = self._noise.add(track.noise_power, gain), None
        if rate_index := int(contents.rate_indices[self._user]):
            symbols = self._estimator.payload(cells, self._user, delay, modulation, gain)
            if symbols is None:
                return None
        offsets = self._spacings(lock.carrier), 1e6 * track.drift, lock.position
        facts = modulation, rate_index, contents.session
        return Frame(contents.number, rows, noise_power, symbols, *offsets, *facts)

    def _suspect(self, mismatch: str | None) -> None:
        """Only twice counts: the settings' short check passes one damaged header in 64."""
        if mismatch:
            self._mismatch = mismatch if mismatch == self._suspicion else self._mismatch
            self._suspicion = mismatch

    def _spacings(self, radians_a_sample: float) -> float:
        return radians_a_sample * self._layout.size / (2 * math.pi)
