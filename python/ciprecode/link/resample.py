"""Filtering at any fractional position, for a sample clock that drifts."""

import numpy as np
from scipy import fft

from .pulse import root_raised_cosine

MARGIN = 16  # symbols that a filter reaches to either side
_SEGMENT = 128  # symbols. The delay is fixed within one: 0.001 symbols off at 20 ppm.


def phasors(angles: np.ndarray) -> np.ndarray:
    """exp(j angles) as complex64, by way of NumPy's fast single-precision sine."""
    small = (angles - 2 * np.pi * np.rint(angles / (2 * np.pi))).astype(np.float32)
    result = np.empty(small.shape, np.complex64)
    result.real, result.imag = np.cos(small), np.sin(small)
    return result


class Resampler:
    def __init__(self, sps: int) -> None:
        self.margin = MARGIN * sps
        self._length = _SEGMENT * sps
        frequency = np.fft.fftfreq(self._length, 1.0)
        self._radians = 2 * np.pi * frequency
        self.matched = root_raised_cosine(frequency * sps).astype(np.complex64)
        self.matched_slope = (1j * self._radians * self.matched).astype(np.complex64)
        # Flat over the signal, and smooth beyond it so that its pulse is short.
        self.transparent = (root_raised_cosine(frequency * sps / 1.675, 0.19) ** 2).astype(
            np.complex64
        )

    def filter(
        self,
        samples: np.ndarray,
        response: np.ndarray,
        first: float,
        step: int,
        count: int,
        drift: float = 0.0,
    ) -> np.ndarray:
        """The output at the positions first + i step (1 + drift). Samples outside are zero.

        A stack of responses gives a stack of outputs.
        """
        each = (self._length - 2 * self.margin) // step
        middles = np.arange(0, count, each) + (each - 1) / 2
        starts = first + step * (middles * (1 + drift) - (each - 1) / 2)
        whole = np.floor(starts).astype(np.intp)
        lead = max(0, self.margin - whole[0])
        line = np.zeros(lead + max(len(samples), whole[-1] + self._length), np.complex64)
        line[lead : lead + len(samples)] = samples
        segments = np.array([line[at : at + self._length] for at in whole - self.margin + lead])
        spectra = fft.fft(segments) * phasors(np.outer(starts - whole, self._radians))
        output = fft.ifft(spectra * response[..., None, :])
        kept = output[..., self.margin : self.margin + each * step : step]
        return kept.reshape(*response.shape[:-1], -1)[..., :count]
