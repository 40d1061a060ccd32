"""Finding an OFDM frame, and turning its samples into cells."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import fft

from ... import _kernel
from ...common.process import instruction_set
from ...common.sampling import Samples
from ..receiving import find_repetitions, without_tone
from .front_end import FrontEnd
from .layout import SIZES, Layout

_SHIFTS = (-4, -2, 0, 2, 4)  # subcarriers; the preamble's halves cannot tell them apart
_TONE_FRAMES, _TONE_SAMPLES = 32, 2**19  # at least, between two looks for a new tone in a lock
_LEAST_MATCH, _SURE_MATCH = 0.5, 0.55


class Lock(NamedTuple):
    position: float  # the frame's first sample, on a path of the channel's mean delay
    carrier: float  # radians a sample
    centre: int = (
        0  # samples from the mean delay to the middle of the delays that the prefix covers
    )


class Synchroniser:
    def __init__(self, layout: Layout) -> None:
        self._layout, self._front_end = layout, FrontEnd(layout.payload.start * layout.period)
        self._has_tone, self._looks = False, 0
        self._tone_frames = max(_TONE_FRAMES, _TONE_SAMPLES // layout.samples)
        self._even = layout.used[layout.used % 2 == 0]
        columns = layout.columns(self._even)
        self._step = layout.opening[1, columns] / layout.opening[0, columns] * np.float32(2**0.5)
        self._instruction_set = instruction_set()
        self.reach = 4 * layout.period
        """How far past its stretch a search looks."""

    def spectra(
        self, samples: Samples, lock: Lock, count: int, learn: bool = False, fresh: bool = True
    ) -> np.ndarray:
        """Returns the cells of the frame's first symbols, without DC, a tone, carrier and delay.

        They are (size, symbols), with subcarrier s in row s, and a few symbols of padding.
        With `learn`, these samples also teach it the DC and the I/Q imbalance.
        """
        layout, start = self._layout, round(lock.position)
        early = layout.prefix // 2 - lock.centre  # room for the paths before the mean delay
        window = samples.window(start - early, start - early + count * layout.period)
        dc, image = self._front_end.measure(window, learn) if count > 2 else (window.mean(), 0j)
        self._looks += 1
        if fresh or self._has_tone or self._looks % self._tone_frames == 0:
            window = window - np.complex64(dc)
            window -= np.complex64(image) * window.conj()
            clean = without_tone(window, 0.0)
            window, self._has_tone, dc, image = clean, clean is not window, 0j, 0j
        flaws = dc, image, lock.carrier, early + lock.position - start
        return _kernel.transform_symbols(
            window, layout.size, layout.prefix, *flaws, self._instruction_set
        )

    def opening_match(self, spectra: np.ndarray, shift: int = 0) -> complex:
        """Returns how well the second symbol follows from the first, with the phase it gained."""
        first, second = spectra[self._even + shift, :2].T.astype(complex)
        norms = (np.vdot(first, first).real * np.vdot(second, second).real) ** 0.5
        return complex(np.vdot(first * self._step, second) / norms) if norms else 0j

    def comes_early(self, samples: Samples, position: float, next_position: float) -> bool:
        """Tells whether the next frame's first symbol is there, and is not where it is due."""
        size, half = self._layout.size, self._layout.size // 2
        starts = (round(each) + self._layout.prefix // 2 for each in (position, next_position))
        both = [samples.window(start, start + size) for start in starts]
        if len(both[1]) < size:
            return False
        windows = np.array(both, complex)
        own, following = fft.fft(windows - windows.mean(axis=1, keepdims=True))
        matches = np.abs(fft.ifft(following * own.conj())[:half]) * size
        shift, norms = int(matches.argmax()), np.linalg.norm(own) * np.linalg.norm(following)
        return bool(matches[shift] > _SURE_MATCH * norms and 1 < shift < half - 1)

    def search(self, samples: Samples, start: int, length: int) -> Iterator[Lock]:
        """Guesses, earliest first, at frames that begin in this stretch."""
        layout, half = self._layout, self._layout.size // 2
        window = samples.window(start, start + length + self.reach)
        for peak, covariance in find_repetitions(
            window - window.mean(), length, half, half + layout.prefix, 2 * layout.period
        ):
            lock = Lock(start + peak, float(np.angle(covariance)) / half)
            spectra = self.spectra(samples, lock, 2)
            match, shift = max(
                ((self.opening_match(spectra, shift), shift) for shift in _SHIFTS),
                key=lambda found: abs(found[0]),
            )
            if self.is_opening(match):
                whole = 2 * np.pi * shift / layout.size
                rest = float(np.angle(match * np.exp(-1j * whole * layout.period))) / layout.period
                yield lock._replace(carrier=lock.carrier + whole + rest)

    @staticmethod
    def is_opening(match: complex) -> bool:
        return abs(match) > _LEAST_MATCH


def guess_numerology(samples: np.ndarray) -> tuple[int, int] | None:
    """Returns the subcarriers and the prefix of any OFDM in the samples, from its repeats."""
    signal = samples.astype(complex) - samples.mean()
    found = []
    for size in (size for size in SIZES if 16 * size <= len(signal)):
        products = signal[size:] * signal[:-size].conj()
        periods = np.arange(size + 4, 2 * size + 1)
        spectrum = np.abs(fft.fft(products, 8 * len(products)))
        lines = spectrum[np.rint(len(spectrum) / periods).astype(int)]
        found.append(
            (lines.max() / (np.median(lines) or np.inf), size, int(periods[lines.argmax()]))
        )
    height, size, period = max(found, default=(0, 0, 0))
    return (size, period - size) if height > 6 else None
