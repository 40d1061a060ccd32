"""Booking each frame's errors to the method that made it, when methods take turns."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ..mac.recent import Recent
from .intervals import CONFIDENCE, clustered_interval

_BATCHES = 64  # of neighbouring frames, whose scatter gives the intervals
_ERRORS, _UNITS, _BYTES, _FRAMES = range(4)


@dataclass(frozen=True)
class MethodMetrics:
    """One method's results over the frames that were answered, with 95 % intervals.

    The seeded payload gives the BER, and packets give the rest.
    """

    method: str
    frames: int
    ber: float | None = None
    ber_interval: list[float] | None = None
    word_loss: float | None = None
    word_loss_interval: list[float] | None = None
    goodput_bits_per_sample: float | None = None  # if it had all frames to itself
    goodput_interval: list[float] | None = None


class Comparison:
    def __init__(self, methods: tuple[str, ...], frame_samples: int, coded: bool) -> None:
        self._methods, self._frame_samples, self._coded = methods, frame_samples, coded
        self._sums = np.zeros((len(methods), _BATCHES, 4))
        self._frames, self._batch_frames = 0, len(methods)
        self._sent: Recent[tuple[int, int]] = Recent()  # its place among our frames, and its users

    def add_frame(self, number: int, served_users: int) -> None:
        if served_users:
            self._sent.put(number, (self._frames, served_users))
            self._frames += 1
        if self._frames > _BATCHES * self._batch_frames:
            halved = self._sums[:, ::2] + self._sums[:, 1::2]
            self._sums = np.hstack([halved, np.zeros_like(halved)])
            self._batch_frames *= 2

    def add_outcome(self, number: int, errors: int, units: int, delivered_bytes: int) -> None:
        """Takes one user's wrong and total bits of that frame, or its failed and total words."""
        if sent := self._sent.get(number):
            own = self._sums[number % len(self._methods), sent[0] // self._batch_frames]
            own += errors, units, delivered_bytes, 1 / sent[1]

    def metrics(self) -> list[MethodMetrics]:
        return list(map(self._figures, self._methods, self._sums.copy()))

    def _figures(self, method: str, sums: np.ndarray) -> MethodMetrics:
        sums = sums[sums[:, _UNITS] > 0]
        if not len(sums):
            return MethodMetrics(method, 0)
        errors, units, delivered, frames = sums.sum(axis=0).tolist()
        scatter = float(np.sum((sums[:, _ERRORS] - errors / units * sums[:, _UNITS]) ** 2))
        share = errors / units, clustered_interval(int(errors), int(units), len(sums), scatter)
        if not self._coded:
            return MethodMetrics(method, round(frames), *share)
        goodput, interval, scale = delivered / frames, None, 8 / self._frame_samples
        if len(sums) > 1:
            deviation = (
                np.std(sums[:, _BYTES] - goodput * sums[:, _FRAMES], ddof=1) * len(sums) ** 0.5
            )
            half = float(special.stdtrit(len(sums) - 1, (1 + CONFIDENCE) / 2) * deviation / frames)
            interval = [scale * max(goodput - half, 0), scale * (goodput + half)]
        return MethodMetrics(method, round(frames), None, None, *share, scale * goodput, interval)
