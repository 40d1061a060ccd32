"""Finding a frame, and fitting timing, carrier, DC and the channel to its known symbols."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from ...common.sampling import Samples, phasors
from ..receiving import find_repetitions
from . import pulse
from .layout import PERIOD, PREAMBLE, Layout

MOST_CARRIER = 0.2  # of the symbol rate
_BINS_A_PILOT = 4
_TINY = 1e-30
_LEAST_EXPLAINED = 0.3  # share of the training's energy; noise alone gives at most 1/16
_MOST_STEPS = 8
_SETTLED = 0.02  # symbols of timing, and radians across the training


class Lock(NamedTuple):
    position: float  # the sample at which the frame's first symbol peaks
    carrier: float  # radians a sample
    dc: complex


class Synchroniser:
    def __init__(self, layout: Layout) -> None:
        self._layout, self._resampler = layout, pulse.matched(layout.sps)
        matched = self._resampler.response
        self._with_slope = np.array([matched, 1j * self._resampler.radians * matched], np.complex64)
        # The first period is left out: it bears the end of whatever came before.
        self._fitted = slice(PERIOD, layout.training_end)
        known = layout.training[self._fitted].astype(np.complex128)
        self._to_row = np.linalg.pinv(known)
        self._known = known
        self._offsets = np.arange(len(known)) - (len(known) - 1) / 2
        self._middle = (PERIOD + layout.training_end - 1) / 2 * layout.sps
        self.reach = self._resampler.margin + 2 * PERIOD * layout.sps
        """How far outside its nominal samples a search or a fit may look."""

    def symbols(
        self,
        samples: Samples,
        lock: Lock,
        drift: float,
        count: int,
        response: np.ndarray | None = None,
    ) -> np.ndarray:
        """Returns the frame's first symbols from the matched filter, without DC and carrier."""
        sps, margin = self._layout.sps, self._resampler.margin
        start = int(lock.position) - margin
        window = samples.window(start, int(lock.position + count * sps * (1 + drift)) + margin)
        first = lock.position - start
        turn = phasors(-lock.carrier * (np.arange(len(window)) - first - self._middle))
        return self._resampler.filter(
            (window - np.complex64(lock.dc)) * turn, first, sps, count, drift, response
        )

    def estimate(self, symbols: np.ndarray) -> tuple[np.ndarray, float]:
        """Returns the user's row of H and its noise power, from a frame's first symbols."""
        received = symbols[self._fitted]
        row = self._to_row @ received
        residual = received - self._known @ row
        return row, float(np.vdot(residual, residual).real) / (len(received) - len(row) - 2)

    def fit(self, samples: Samples, guess: Lock, drift: float) -> Lock | None:
        """Fits by Gauss-Newton what the channel cannot explain, or returns None for no frame."""
        layout, lock = self._layout, guess
        for _ in range(_MOST_STEPS):
            output = self.symbols(samples, lock, drift, layout.training_end, self._with_slope)
            received, slope = output[:, self._fitted].astype(np.complex128)
            explained = self._known @ (self._to_row @ received)
            dc = np.exp(-1j * lock.carrier * layout.sps * self._offsets)
            effects = np.column_stack(
                [-slope, 1j * layout.sps * self._offsets * explained, dc, 1j * dc]
            )
            effects -= self._known @ (self._to_row @ effects)
            norms = np.linalg.norm(effects, axis=0)
            if not np.all((norms > 0) & np.isfinite(norms)):
                return None
            effects /= norms
            normal = (effects.conj().T @ effects).real + 1e-9 * np.eye(4)
            step = np.linalg.solve(normal, (effects.conj().T @ (received - explained)).real) / norms
            lock = Lock(
                lock.position + step[0], lock.carrier + step[1], lock.dc + complex(*step[2:])
            )
            if abs(lock.position - guess.position) > layout.sps:
                return None
            if max(abs(step[0]) / layout.sps, abs(step[1]) * layout.sps * len(received)) < _SETTLED:
                break
        share = np.vdot(explained, explained).real / np.vdot(received, received).real
        return lock if share > _LEAST_EXPLAINED else None

    def search(self, samples: Samples, start: int, length: int) -> Iterator[Lock]:
        """Guesses, earliest first, at frames that begin in about this stretch."""
        sps, margin = self._layout.sps, self._resampler.margin
        slack = PERIOD * sps
        count = length + 2 * slack + self._layout.training_end * sps
        window = samples.window(start - slack - margin, start - slack + count + margin)
        dc = window.mean(dtype=np.complex128)
        filtered = self._resampler.filter(window - np.complex64(dc), margin, 1, count)
        lags = slack, 2 * slack, PREAMBLE * sps
        for peak, _ in find_repetitions(filtered[slack:], length, *lags):
            if found := self._align_training(filtered[peak:]):
                shift, cycles = found
                yield Lock(start - slack + peak + shift, 2 * np.pi * cycles / sps, complex(dc))

    def _align_training(self, filtered: np.ndarray) -> tuple[int, float] | None:
        """Finds the shift, up to two periods, and the carrier at which the pilots explain most.

        Without their scrambler the pilots are Nt tones, so one FFT tries every carrier offset.
        """
        layout, span = self._layout, self._layout.training_end * self._layout.sps
        stretch = filtered[: span + 2 * PERIOD * layout.sps]
        stretch = stretch / max(np.abs(stretch).max(), _TINY)  # keeps squares in range
        shifted = sliding_window_view(stretch, span)[:, :: layout.sps]
        bins = _BINS_A_PILOT * layout.pilot_count
        spectra = fft.fft(shifted[:, PREAMBLE:] * layout.training[PREAMBLE:, 0].conj(), bins)
        power = (spectra.real**2 + spectra.imag**2).reshape(len(shifted), layout.antennas, -1)
        matches = power.sum(axis=1)
        shift, place = map(int, np.unravel_index(matches.argmax(), matches.shape))
        explained = matches[shift, place] * layout.antennas / layout.pilot_count
        if not explained > _LEAST_EXPLAINED * np.linalg.norm(shifted[shift, PREAMBLE:]) ** 2:
            return None
        cycles = self._choose_carrier(shifted[shift, self._fitted], place / bins)
        return None if cycles is None else (shift, cycles)

    def _choose_carrier(self, received: np.ndarray, cycles: float) -> float | None:
        """Lets the preamble choose among carriers 1 / Nt cycles apart, which pilots cannot."""
        antennas = self._layout.antennas
        choices = cycles + np.arange(-antennas, antennas) / antennas
        choices = choices[np.abs(choices) <= MOST_CARRIER]
        if not len(choices):
            return None
        turned = received[:, None] * phasors(-2 * np.pi * np.outer(self._offsets, choices))
        explained = np.linalg.norm(self._known @ (self._to_row @ turned), axis=0)
        return float(choices[explained.argmax()])
