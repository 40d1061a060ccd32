"""Streams of samples, and filtering them at any fractional position."""

from collections.abc import Callable

import numpy as np
from scipy import fft

from .. import _kernel
from .process import instruction_set

_FLAT_TO = 0.44  # cycles a sample


def phasors(angles: np.ndarray) -> np.ndarray:
    """Returns exp(j angles) as complex64, by way of NumPy's fast single-precision sine."""
    return small_phasors((angles - 2 * np.pi * np.rint(angles / (2 * np.pi))).astype(np.float32))


def small_phasors(small: np.ndarray) -> np.ndarray:
    """Returns exp(j angles) as complex64, for float32 angles of a few turns at most."""
    result = np.empty(small.shape, np.complex64)
    result.real, result.imag = np.cos(small), np.sin(small)
    return result


def taper(frequencies: np.ndarray) -> np.ndarray:
    """Returns a response that is flat in the band and zero at its edge, so its pulse is short."""
    into_edge = np.clip((np.abs(frequencies) - _FLAT_TO) / (0.5 - _FLAT_TO), 0, 1)
    return (np.cos(np.pi / 2 * into_edge) ** 2).astype(np.float32)


class Samples:
    """A stream's recent samples, by their absolute index. Those before its start are zero."""

    def __init__(self) -> None:
        self._store = self._values = np.empty(0, np.complex64)
        self._start = self._used = 0

    @property
    def end(self) -> int:
        return self._start + len(self._values)

    def append(self, values: np.ndarray) -> None:
        count = len(self._values) + len(values)
        if self._used + len(values) > len(self._store):  # with room to spare, so copies are rare
            self._store, self._used = np.empty(3 * count, np.complex64), len(self._values)
            self._store[: self._used] = self._values
        self._store[self._used : self._used + len(values)] = values
        self._used += len(values)
        self._values = self._store[self._used - count : self._used]

    def forget_before(self, index: int) -> None:
        index = min(max(index, self._start), self.end)
        self._values, self._start = self._values[index - self._start :], index

    def window(self, start: int, stop: int) -> np.ndarray:
        known = self._values[max(start - self._start, 0) : max(stop - self._start, 0)]
        if start >= self._start:
            return known
        return np.concatenate([np.zeros(min(self._start, stop) - start, np.complex64), known])


class Resampler:
    """Works in segments of `length`, each with one delay. Its filter reaches `margin` each way."""

    def __init__(
        self, length: int, margin: int, response: Callable[[np.ndarray], np.ndarray]
    ) -> None:
        """The response is a function of cycles a sample. The length rises to a power of two."""
        length = 2 ** (length - 1).bit_length()
        self.margin, self._instruction_set = margin, instruction_set()
        self.radians = 2 * np.pi * fft.fftfreq(length)
        self.response = response(fft.fftfreq(length)).astype(np.complex64)

    def filter(
        self,
        samples: np.ndarray,
        first: float,
        step: int,
        count: int,
        drift: float = 0.0,
        response: np.ndarray | None = None,
    ) -> np.ndarray:
        """The output at the positions first + i step (1 + drift). Samples outside are zero.

        A stack of responses in place of its own gives a stack of outputs.
        """
        response = self.response if response is None else response
        stack = response.astype(np.complex64, copy=False).reshape(-1, 1, response.shape[-1])
        line, places = np.asarray(samples, np.complex64)[None], (first, step, count, drift)
        output = _kernel.filter_segments(line, stack, self.margin, *places, self._instruction_set)
        return output.reshape(*response.shape[:-1], count)


def could_be_floats(values: np.ndarray) -> bool:
    """Tells floats from other bytes, whose sizes would be spread over many powers of two."""
    with np.errstate(all="ignore"):
        powers = np.nan_to_num(np.log2(np.abs(values[values != 0].astype(float))), nan=np.inf)
        if not len(powers):
            return True
        low, high = np.sort(powers)[[len(powers) // 10, -1 - len(powers) // 10]]
    return bool(-100 < low <= high < min(low + 16, 100))
