"""One user's OFDM receiver: from samples to frames, however the samples are cut."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...common import checks
from ..interface import FRAME_NUMBERS, Contents, Frame
from ..receiving import Acquisition, NoiseLevel
from .equaliser import Equaliser
from .estimation import Estimator
from .header import Header
from .layout import Layout
from .quality import Judge
from .sync import Lock, Synchroniser, guess_numerology
from .tracking import Track, Tracker
from .window import WindowPlacer

_WELL_PLACED = 1.5  # samples between the FFT window and its best place, at 64 subcarriers
_WELL_TUNED = 0.004  # subcarrier spacings
_EVIDENCE_SAMPLES = 2**15
_MOST_MISSES = 32  # frames in a row, after which the next is no longer expected
_LOCKED_MISSES = 3
_PLACING_FRAMES, _PLACING_SAMPLES = 16, 2**18  # at least, between two looks at the echoes


class _Demodulation(NamedTuple):
    lock: Lock  # as the pilots and the training have corrected it
    cells: np.ndarray  # (size, symbols)
    track: Track
    contents: Contents
    rows: np.ndarray
    delay: float  # samples by which the FFT window was misplaced


class _Due(NamedTuple):
    """The next frame, as the last one that was heard foretells it."""

    lock: Lock
    contents: Contents
    drift: float | None
    misses: int = 0

    def next(self, samples: int, misses: int) -> "_Due":
        position = self.lock.position + samples * (1 + (self.drift or 0))
        contents = Contents((self.contents.number + 1) % FRAME_NUMBERS, *self.contents[1:])
        return _Due(Lock(position, *self.lock[1:]), contents, self.drift, misses)


class OfdmReceiver(Acquisition[Lock]):
    def __init__(self, layout: Layout, user: int) -> None:
        self._user = checks.whole("user", user, 0, layout.users - 1)
        super().__init__(layout.samples // 4, max(layout.samples // 2, _EVIDENCE_SAMPLES))
        self._layout, self._noise, self._header = layout, NoiseLevel(), Header(layout)
        self._sync, self._tracker = Synchroniser(layout), Tracker(layout)
        self._estimator, self._judge = Estimator(layout), Judge(layout)
        self._equaliser = Equaliser(layout, self._user)
        self._placer, self._well_placed = WindowPlacer(layout), _WELL_PLACED * layout.size / 64
        self._placing_frames = max(_PLACING_FRAMES, _PLACING_SAMPLES // layout.samples)
        self._due: _Due | None = None
        self._mismatch: str | None = None
        self._suspicion = ""
        self._evidence = np.zeros(0, np.complex64)  # of what is on the air, while no frame is found
        self._evidence_at, self._evidence_power = 0, 0.0

    @property
    def locked(self) -> bool:
        return self._due is not None and self._due.misses < _LOCKED_MISSES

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
        found = list(self._sync.search(self._samples, self._search_from, self._hop))
        due, period = self._due, self._layout.period
        if due and due.lock.position < self._search_from + self._hop + period:
            place = sum(lock.position < due.lock.position - period for lock in found)
            found.insert(place, due.lock)
        return iter(found)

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
        layout = self._layout
        due = self._due if self._due and self._due.lock is guess else None
        result = self._demodulate(guess, due, first=True)
        if result and self._was_off(result, guess):
            result = self._demodulate(result.lock, due, first=False) or result
        if result is None:
            if due:
                misses = due.misses + 1
                self._due = due.next(layout.samples, misses) if misses < _MOST_MISSES else None
            return None
        lock, track, contents = result.lock, result.track, result.contents
        drift = track.drift if track.intact else None
        self._due = _Due(lock, contents, drift).next(layout.samples, 0)
        self._expect(self._due.lock, int(lock.position) + 2 * layout.period)
        self._mismatch = None
        if contents.session:  # words have CRCs, so they are worth a try whatever has happened
            return self._frame(result)
        # Four pilots can miss a loss of a few samples, which would then count as bit errors.
        early = self._sync.comes_early(self._samples, lock.position, self._due.lock.position)
        return self._frame(result) if track.intact and not early else None

    def _demodulate(self, lock: Lock, due: _Due | None, first: bool) -> _Demodulation | None:
        layout, drift = self._layout, due.drift if due else None
        cells = self._sync.spectra(self._samples, lock, layout.symbols, first, drift is None)
        # Where a frame is expected, its header is worth reading on no evidence.
        if not (due or self._sync.is_opening(self._sync.opening_match(cells))):
            return None
        untracked = cells[:, : layout.header.stop].copy()  # other settings have other pilots
        track = self._tracker.track(cells, drift)
        rows, delay, raw = self._estimator.rows(cells, track.training_power)
        contents = self._header.demodulate(cells) or self._header.try_harder(
            cells, self._estimator.with_delay(rows, delay), due.contents if due else None
        )
        if contents is None:
            self._suspect(self._header.mismatch(untracked))
            return None
        # A misplaced window spoils the pilots too, so it is moved whatever they are like.
        step, centre = min(max(delay, -layout.period), layout.period), lock.centre
        if (
            not due
            or abs(delay) >= self._well_placed
            or contents.number % self._placing_frames == 0
        ):
            paths = self._placer.paths(raw)
            centre = self._placer.centre(paths)
            self._estimator.expect_paths(paths.delays)
        carrier = lock.carrier + track.carrier if track.intact else lock.carrier
        lock = Lock(lock.position + step, carrier, centre)
        return _Demodulation(lock, cells, track, contents, rows, delay)

    def _was_off(self, result: _Demodulation, guess: Lock) -> bool:
        mistuned = result.track.intact and abs(self._spacings(result.track.carrier)) >= _WELL_TUNED
        moved = max(abs(result.delay), abs(result.lock.centre - guess.centre))
        return mistuned or moved >= self._well_placed

    def _frame(self, result: _Demodulation) -> Frame | None:
        lock, cells, track, contents, rows, delay = result
        modulation, payload = contents.modulation or self._layout.modulation, None
        if not (gain := float(np.vdot(rows, rows).real) / rows.size):
            return None
        if rate_index := contents.rate_indices[self._user]:
            noise = max(track.noise_power, 1e-9 * gain) if len(contents.served) == 1 else 0.0
            payload = self._equaliser.payload(
                cells, delay, modulation, gain, noise, contents.needs_receive
            )
            if payload is None:
                return None
        quality = self._judge.quality(track, gain, payload, modulation)
        noise_power = self._noise.add(track.noise_power, gain) if track.intact else gain
        offsets = self._spacings(lock.carrier), 1e6 * track.drift, float(lock.position)
        symbols = payload.symbols if payload else None
        return Frame(
            contents.number,
            rows,
            noise_power,
            symbols,
            *offsets,
            modulation,
            rate_index,
            contents.session,
            quality,
            contents.needs_receive,
        )

    def _suspect(self, mismatch: str | None) -> None:
        """Believes a mismatch the second time, since one damaged header in 64 passes its check."""
        if mismatch:
            self._mismatch = mismatch if mismatch == self._suspicion else self._mismatch
            self._suspicion = mismatch

    def _spacings(self, radians_a_sample: float) -> float:
        return radians_a_sample * self._layout.size / (2 * math.pi)
