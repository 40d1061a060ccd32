"""One user's OFDM receiver: from samples to frames, however the samples are cut."""

import math
from collections.abc import Iterator

import numpy as np

from ... import checks
from ...sampling import Samples
from ..interface import Frame
from ..noise import NoiseLevel
from . import header
from .estimation import Estimator
from .layout import Layout
from .sync import Lock, Synchroniser, guess_numerology
from .tracking import Tracker

_WELL_PLACED = 1.5  # samples between the FFT window and its best place, at 64 subcarriers
_WELL_TUNED = 0.004  # subcarrier spacings
_EVIDENCE_SAMPLES = 2**15


class OfdmReceiver:
    def __init__(self, layout: Layout, user: int) -> None:
        self._user = checks.whole("user", user, 0, layout.users - 1)
        self._layout, self._samples, self._noise = layout, Samples(), NoiseLevel()
        self._sync, self._tracker = Synchroniser(layout), Tracker(layout)
        self._estimator = Estimator(layout)
        self._hop, self._search_from = layout.samples // 4, 0
        self._guesses: list[Lock] = []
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

    def push(self, samples: np.ndarray) -> Iterator[Frame]:
        self._samples.append(samples)
        while self._samples.end >= self._needed():
            if not self._guesses:
                self._guesses = list(self._sync.search(self._samples, self._search_from, self._hop))
                self._search_from += self._hop
                self._keep_evidence()
            elif frame := self._try(self._guesses.pop(0)):
                yield frame
        self._samples.forget_before(self._search_from - max(2 * self._hop, _EVIDENCE_SAMPLES))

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

    def _try(self, lock: Lock) -> Frame | None:
        layout, drift = self._layout, self._drift if self.locked else None
        self.locked = False
        for first_look in (True, False):
            spectra = self._sync.spectra(
                self._samples, lock, layout.symbols, first_look, drift is None
            )
            if not self._sync.is_opening(self._sync.opening_match(spectra)):
                return None
            track = self._tracker.track(spectra[:, layout.used], drift)
            found = header.demodulate(layout, track.cells)
            if found is None:
                self._suspect(header.mismatch(layout, spectra[:, layout.used]))
                return None
            modulation, contents = found
            rows, delay = self._estimator.rows(track.cells, track.noise_power)
            if not track.intact:
                break
            step = float(np.clip(delay, -layout.period, layout.period))
            lock = Lock(lock.position + step, lock.carrier + track.carrier)
            placed = abs(delay) < _WELL_PLACED * layout.size / 64
            if not first_look or (placed and abs(self._spacings(track.carrier)) < _WELL_TUNED):
                break

        # If samples go missing, the next frame comes early, so a search starts inside this one.
        self._guesses = [lock._replace(position=lock.position + layout.samples * (1 + track.drift))]
        self._search_from = int(lock.position) + 2 * layout.period
        self.locked, self._mismatch, self._drift = True, None, track.drift if track.intact else None
        gain = float(np.mean(np.abs(rows) ** 2))
        if not track.intact or not gain:
            return None
        noise_power = self._noise.add(track.noise_power, gain)

        symbols = None
        if stream := int(contents.streams[self._user]):
            symbols = self._estimator.payload(track.cells, self._user, delay, modulation, gain)
            if symbols is None:
                return None
        offsets = self._spacings(lock.carrier), 1e6 * track.drift, lock.position
        return Frame(
            contents.number,
            rows,
            noise_power,
            symbols,
            *offsets,
            modulation,
            stream,
            contents.session,
        )

    def _suspect(self, mismatch: str | None) -> None:
        """Only twice counts: the settings' short check passes one damaged header in 64."""
        if mismatch:
            self._mismatch = mismatch if mismatch == self._suspicion else self._mismatch
            self._suspicion = mismatch

    def _spacings(self, radians_a_sample: float) -> float:
        return radians_a_sample * self._layout.size / (2 * math.pi)
