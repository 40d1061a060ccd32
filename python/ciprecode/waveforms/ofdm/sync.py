"""Finding an OFDM frame, and turning its samples into cells."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import fft

from ...sampling import Samples, phasors
from ..preamble import find_repetitions
from ..tones import without_tone
from .front_end import FrontEnd
from .layout import SIZES, Layout

_SHIFTS = (-4, -2, 0, 2, 4)  # subcarriers; the preamble's halves cannot tell them apart
_TONE_LOOKS = 8  # while locked, it looks for a new tone in one frame of so many
_LEAST_MATCH = 0.5


class Lock(NamedTuple):
    position: float  # the frame's first sample, on a path of the channel's mean delay
    carrier: float  # radians a sample


class Synchroniser:
    def __init__(self, layout: Layout) -> None:
        self._layout, self._front_end = layout, FrontEnd(layout.payload.start * layout.period)
        self._has_tone, self._looks = False, 0
        self._even = layout.used[layout.used % 2 == 0]
        columns = layout.columns(self._even)
        self._step = layout.opening[1, columns] / layout.opening[0, columns] * np.float32(2**0.5)
        self._within, self._starts = (
            np.arange(layout.size),
            layout.period * np.arange(layout.symbols),
        )
        self._radians = 2 * np.pi * fft.fftfreq(layout.size)
        self.reach = 4 * layout.period
        """How far past its stretch a search looks."""

    def spectra(
        self, samples: Samples, lock: Lock, count: int, learn: bool = False, fresh: bool = True
    ) -> np.ndarray:
        """(count, size): the frame's first symbols, without DC, a tone, carrier and delay.

        With `learn`, these samples also teach it the DC and the I/Q imbalance.
        """
        layout, start = self._layout, round(lock.position)
        early = layout.prefix // 2  # room for the paths on either side of the mean delay
        window = samples.window(start - early, start - early + count * layout.period)
        window = self._front_end.clean(window, learn) if count > 2 else window - window.mean()
        self._looks += 1
        if fresh or self._has_tone or self._looks % _TONE_LOOKS == 0:
            clean = without_tone(window, 0.0)
            window, self._has_tone = clean, clean is not window
        window = window.reshape(count, -1)[:, layout.prefix :]
        late = early + lock.position - start
        angles = (
            -lock.carrier * self._within,
            late * self._radians,
            -lock.carrier * self._starts[:count],
        )
        turns = phasors(np.concatenate(angles))
        spectra = fft.fft(window * turns[: layout.size], norm="ortho", overwrite_x=True)
        spectra *= turns[2 * layout.size :, None] * turns[layout.size : 2 * layout.size]
        return spectra

    def opening_match(self, spectra: np.ndarray, shift: int = 0) -> complex:
        """How well the second symbol follows from the first, with the phase that it gained."""
        first, second = spectra[:2, self._even + shift].astype(complex)
        norms = (np.vdot(first, first).real * np.vdot(second, second).real) ** 0.5
        return complex(np.vdot(first * self._step, second) / norms) if norms else 0j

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
    """The subcarriers and the prefix of any OFDM in the samples, from how prefixes repeat."""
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
