"""What a method asks of the amplifiers: its peaks, and its power outside the band."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

_STRETCH, _LOOK_SAMPLES, _FIRST_LOOKS = 1024, 2**17, 8
_STEPS_A_DB, _MOST_DB = 20, 40
_EXCEEDED = 1e-3  # of the samples lie above the peak that is given


@dataclass(frozen=True)
class SignalMetrics:
    papr_db: float | None  # the peak-to-average power ratio, over the mean of all antennas
    out_of_band_db: float | None  # over the power in the band


class SignalMeter:
    """Looks at the end of the first few frames, and after those at one now and then."""

    def __init__(self, band_edge: float | None) -> None:
        """The edge is in cycles a sample. Bare symbols have none."""
        self._edge, self._looks, self._unseen = band_edge, 0, 0
        self._counts = np.zeros(_STEPS_A_DB * _MOST_DB + 1, np.int64)  # of each level over the mean
        self._inside = self._outside = 0.0

    def look(self, samples: np.ndarray) -> None:
        """Takes the (T, Nt) samples of a frame with a payload."""
        self._unseen += len(samples)
        if self._looks < _FIRST_LOOKS or self._unseen >= _LOOK_SAMPLES:
            self._looks, self._unseen = self._looks + 1, 0
            self.add(samples[-min(_STRETCH, len(samples) // 2) :])

    def add(self, samples: np.ndarray) -> None:
        powers = abs(samples) ** 2
        if not (mean := float(powers.mean())):
            return
        steps = np.rint(
            10 * _STEPS_A_DB * np.log10(np.clip(powers / mean, 1, 10 ** (_MOST_DB / 10)))
        )
        self._counts += np.bincount(steps.astype(int).ravel(), minlength=len(self._counts))
        if self._edge:
            window = np.hanning(len(samples)).astype(np.float32)
            spectrum = (abs(fft.fft(samples.T * window)) ** 2).sum(axis=0) / mean
            outside = abs(fft.fftfreq(len(samples))) > self._edge
            self._inside += float(spectrum[~outside].sum())
            self._outside += float(spectrum[outside].sum())

    def metrics(self) -> SignalMetrics:
        if not (total := self._counts.sum()):
            return SignalMetrics(None, None)
        peak = int(np.searchsorted(self._counts.cumsum(), (1 - _EXCEEDED) * total)) / _STEPS_A_DB
        leakage = self._inside and float(10 * np.log10(self._outside / self._inside + 1e-20))
        return SignalMetrics(peak, leakage if self._inside else None)
