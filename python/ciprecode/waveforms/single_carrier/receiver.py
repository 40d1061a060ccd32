"""One user's receiver: from samples to frames, however the samples are cut."""

import math
from collections.abc import Iterator

import numpy as np

from ...common import checks
from ...common.sampling import phasors
from ..interface import Frame
from ..receiving import Acquisition, Average, NoiseLevel, without_tone
from . import header
from .layout import Layout
from .sync import Lock, Synchroniser

_MOST_DRIFT = 300e-6
_DRIFT_MEMORY = 16  # frames

_BROKEN_SIGMAS = 6


class SingleCarrierReceiver(Acquisition[Lock]):
    def __init__(self, layout: Layout, user: int) -> None:
        self.user = checks.whole("user", user, 0, layout.users - 1)
        self._unreadable_headers = 0
        self._layout, self._sync, hop = layout, Synchroniser(layout), layout.samples // 4
        super().__init__(hop, hop + 2 * self._sync.reach)
        self._training = layout.training_end * layout.sps + self._sync.reach
        self._last: Lock | None = None  # the frame just before the first guess
        self._last_header: header.Header | None = None
        self._drift, self._noise = Average(_DRIFT_MEMORY), NoiseLevel()

    @property
    def locked(self) -> bool:
        return self._last_header is not None

    def advice(self) -> str:
        """Says what to check when no frames come out."""
        if self._unreadable_headers:
            settings = "users, modulation, seed and frame length"
            return (
                f"pilots are heard, but headers fail; check that {settings} match the transmitter's"
            )
        return "no frames; check frequency, rate, gain, antennas and samples per symbol"

    def _search(self) -> Iterator[Lock]:
        return self._sync.search(self._samples, self._search_from, self._hop)

    def _needed(self) -> float:
        if not self._guesses:
            return self._search_from + self._hop + self._training
        ahead = self._sync.reach if self._drift.count else self._training
        return self._guesses[0].position + self._layout.samples * (1 + _MOST_DRIFT) + ahead

    def _try(self, guess: Lock) -> Frame | None:
        lock = self._sync.fit(self._samples, guess, self._drift.value)
        last, self._last = self._last, lock
        previous, self._last_header = self._last_header, None
        if lock is None:
            return None
        if last is not None:
            self._measure_drift(last, lock)
        elif self._drift.count == 0:  # the first frame borrows the next one's timing
            self._measure_drift(lock, self._sync.fit(self._samples, self._next(lock), 0.0))
            lock = self._last = self._sync.fit(self._samples, lock, self._drift.value) or lock
        self._expect(self._next(lock), int(lock.position) + self._training)
        return self._demodulate(lock, previous)

    def _next(self, lock: Lock) -> Lock:
        return lock._replace(
            position=lock.position + self._layout.samples * (1 + self._drift.value)
        )

    def _measure_drift(self, earlier: Lock, later: Lock | None) -> None:
        if later is not None:
            drift = (later.position - earlier.position) / self._layout.samples - 1
            if abs(drift) < _MOST_DRIFT:
                self._drift.add(drift)

    def _demodulate(self, lock: Lock, previous: header.Header | None) -> Frame | None:
        layout = self._layout
        symbols = self._sync.symbols(self._samples, lock, self._drift.value, layout.symbols)
        symbols = without_tone(symbols, -lock.carrier * layout.sps)
        row, noise_now = self._sync.estimate(symbols)
        found = self._last_header = header.demodulate(layout, symbols[layout.header], row, previous)
        if found is None:
            self._unreadable_headers += 1
            return None
        self._unreadable_headers = 0
        gain = float(np.mean(np.abs(row) ** 2))
        noise_power = self._noise.add(noise_now, gain)

        payload = None
        if found.served[self.user]:
            at = layout.references[:, self.user]
            references = symbols[at].astype(np.complex128)
            if not intact(references, noise_power) or not references.any():
                return None
            phase = track_phase(references, at, layout.payload, noise_power)
            payload = symbols[layout.payload] * phasors(-phase) * np.float32(gain**-0.5)
        offset = lock.carrier * layout.sps / (2 * math.pi)
        ppm = 1e6 * self._drift.value
        return Frame(
            found.number, row, noise_power, payload, offset, ppm, lock.position, layout.modulation
        )


def intact(references: np.ndarray, noise_power: float) -> bool:
    """Tells whether the references agree, which they do not when samples are missing."""
    weakest, strongest = np.abs(references).min(), np.abs(references).max()
    return bool(strongest - weakest < max(strongest / 2, _BROKEN_SIGMAS * noise_power**0.5))


def track_phase(
    references: np.ndarray, at: np.ndarray, wanted: np.ndarray, noise_power: float
) -> np.ndarray:
    """Fits a line to the references' phases, and bends it as far as noise cannot explain."""
    phases, times = np.unwrap(np.angle(references)), at - at.mean()
    slope = times @ phases / (times @ times)
    residual = phases - phases.mean() - slope * times
    seen = residual @ residual / (len(phases) - 2)
    from_noise = noise_power / (2 * np.mean(np.abs(references) ** 2))
    bend = 1 - from_noise / seen if seen > from_noise else 0.0
    return phases.mean() + slope * (wanted - at.mean()) + bend * np.interp(wanted, at, residual)
