"""What both receivers do: find frames by their preamble, remove a tone, and follow the noise."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Generic, TypeVar

import numpy as np
from scipy import fft

from ..common.sampling import Samples, phasors
from .interface import Frame

Lock = TypeVar("Lock")

_LEAST_REPETITION = 0.4  # the correlation coefficient
_CANDIDATES = 4  # in one stretch of samples

_LEAST_PEAK = 40  # times the median around it; noise reaches that in one bin of 1e12
_AROUND = 128  # bins
_TONE_STEPS = 3

_NOISE_MEMORY = 4  # frames
_GAIN_STEP = 1.7  # of the signal power, from one frame to the next
_LEAST_NOISE = 1e-7  # of the signal, so that a noise-free row still has a finite weight


class Acquisition(ABC, Generic[Lock]):
    """Searches for a frame and then follows the next ones, however the samples are cut."""

    def __init__(self, hop: int, history: int) -> None:
        """A search covers `hop` samples, and `history` samples before it are kept."""
        self._samples, self._hop, self._history = Samples(), hop, history
        self._search_from = 0
        self._guesses: list[Lock] = []

    @property
    def missing(self) -> int:
        return math.ceil(self._needed()) - self._samples.end

    def push(self, samples: np.ndarray) -> Iterator[Frame]:
        self._samples.append(samples)
        while self._samples.end >= self._needed():
            if not self._guesses:
                self._guesses = list(self._search())
                self._search_from += self._hop
            elif frame := self._try(self._guesses.pop(0)):
                yield frame
        self._samples.forget_before(self._search_from - self._history)

    def _expect(self, guess: Lock, search_from: int) -> None:
        """Tries this next. A search starts earlier, since lost samples bring a frame early."""
        self._guesses, self._search_from = [guess], search_from

    @abstractmethod
    def _needed(self) -> float:
        """The sample up to which the next search or guess looks."""

    @abstractmethod
    def _search(self) -> Iterator[Lock]:
        """Guesses at the frames that begin in the next hop, earliest first."""

    @abstractmethod
    def _try(self, guess: Lock) -> Frame | None: ...


def find_repetitions(
    signal: np.ndarray, length: int, lag: int, width: int, over_by: int
) -> list[tuple[int, complex]]:
    """Finds, among `length` places, those where `width` samples best repeat `lag` later.

    Each comes with its covariance, earliest first. A preamble has stopped repeating `over_by`
    samples on, and a tone has not.
    """
    covariance, coefficient = _covariance(signal.astype(np.complex128), lag, width)
    # With the power in it, a weak tone in the silence between frames ranks below a preamble.
    repetition = np.where(coefficient > _LEAST_REPETITION, coefficient * np.abs(covariance), 0)
    strength = repetition[:length]
    strength = np.where(strength > 2 * repetition[over_by:][:length], strength, 0)
    peaks: list[int] = []
    while len(peaks) < _CANDIDATES and strength.max() > 0:
        peaks.append(int(strength.argmax()))
        strength[max(0, peaks[-1] - lag) : peaks[-1] + lag] = 0
    return [(peak, complex(covariance[peak])) for peak in sorted(peaks)]


def _covariance(signal: np.ndarray, lag: int, width: int) -> tuple[np.ndarray, np.ndarray]:
    """Returns the moving covariance and its coefficient, without DC, which repeats perfectly."""

    def moving_mean(values: np.ndarray) -> np.ndarray:
        sums = np.concatenate([[0], np.cumsum(values)])
        return (sums[width:] - sums[:-width]) / width

    mean, power = moving_mean(signal), moving_mean(signal.real**2 + signal.imag**2)
    variance = power - (mean.real**2 + mean.imag**2)
    covariance = moving_mean(signal[lag:] * signal[:-lag].conj()) - mean[lag:] * mean[:-lag].conj()
    floor = 1e-6 * power.mean() + np.finfo(float).tiny
    return covariance, np.abs(covariance) / ((variance[lag:] + variance[:-lag]) / 2 + floor)


def without_tone(values: np.ndarray, dc_radians: float) -> np.ndarray:
    """Returns the complex64 values less their strongest tone, if one stands out.

    An earlier fit of DC, which turns by `dc_radians` a value, may have taken up a part of the tone.
    So the two are fitted together.
    """
    count = len(values)
    length = fft.next_fast_len(3 * count // 2)
    spectrum = np.abs(fft.fft(values, length))
    peak = int(spectrum.argmax())
    around = spectrum.take(np.arange(peak - _AROUND, peak + _AROUND), mode="wrap").astype(float)
    if not float(spectrum[peak]) ** 2 > _LEAST_PEAK * np.median(around) ** 2:
        return values
    index = np.arange(count) - (count - 1) / 2
    dc = phasors(dc_radians * index).astype(complex)
    rest = values - dc * (np.vdot(dc, values) / count)
    radians = np.pi * int(np.abs(fft.fft(rest, 2 * count)).argmax()) / count
    for _ in range(_TONE_STEPS):  # Gauss-Newton on the frequency
        tone = phasors(radians * index)
        parts = np.column_stack([dc, tone, tone * index / count])
        weights = np.linalg.solve(
            parts.conj().T @ parts + 1e-6 * count * np.eye(3), parts.conj().T @ values
        )
        if weights[1]:
            radians += np.clip((weights[2] / weights[1]).imag, -1, 1) / count
    return (values - parts @ weights).astype(np.complex64)


class Average:
    """The plain mean at first, then an exponential one."""

    def __init__(self, memory: int) -> None:
        self.value, self.count, self._memory = 0.0, 0, memory

    def add(self, value: float) -> None:
        self.count += 1
        self.value += (value - self.value) / min(self.count, self._memory)


class NoiseLevel:
    def __init__(self) -> None:
        self._average, self._signal_power = Average(_NOISE_MEMORY), 0.0

    def add(self, noise_power: float, signal_power: float) -> float:
        """Takes one frame's, and returns the level."""
        average, before, self._signal_power = self._average, self._signal_power, signal_power
        if (
            before
            and average.value
            and not 1 / _GAIN_STEP < (step := signal_power / before) < _GAIN_STEP
        ):
            # If the noise has followed the signal, it was the receiver's gain that stepped.
            followed = (noise_power > average.value * step**0.5) == (step > 1)
            average.value *= step if followed else 1
        if not average.value / 4 < noise_power < average.value * 4:  # a gain was changed
            average.count = 0
        average.add(max(noise_power, _LEAST_NOISE * signal_power))
        return average.value
