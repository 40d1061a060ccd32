"""Booking each frame's errors to the method that made it, when methods take turns."""

from dataclasses import dataclass

import numpy as np

from ..waveforms.interface import FrameHistory
from .error_rates import BatchSums, clustered_interval, mean_with_interval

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
        self._batches, self._frames = [BatchSums(4, len(methods)) for _ in methods], 0
        self._sent: FrameHistory[tuple[int, int]] = (
            FrameHistory()
        )  # its place among our frames, and its users

    def add_frame(self, number: int, served_users: int) -> None:
        if served_users:
            self._sent.put(number, (self._frames, served_users))
            self._frames += 1

    def add_outcome(self, number: int, errors: int, units: int, earned_bytes: int) -> None:
        """Takes one user's wrong and total bits of that frame, or its failed and total words."""
        if sent := self._sent.get(number):
            own = self._batches[number % len(self._methods)].of(sent[0])
            own += errors, units, earned_bytes, 1 / sent[1]

    def metrics(self) -> list[MethodMetrics]:
        return list(map(self._figures, self._methods, (own.sums for own in self._batches)))

    def _figures(self, method: str, sums: np.ndarray) -> MethodMetrics:
        sums = sums[sums[:, _UNITS] > 0]
        if not len(sums):
            return MethodMetrics(method, 0)
        errors, units, _, frames = sums.sum(axis=0).tolist()
        scatter = float(np.sum((sums[:, _ERRORS] - errors / units * sums[:, _UNITS]) ** 2))
        share = errors / units, clustered_interval(int(errors), int(units), len(sums), scatter)
        if not self._coded:
            return MethodMetrics(method, round(frames), *share)
        goodput = mean_with_interval(8 * sums[:, _BYTES], sums[:, _FRAMES] * self._frame_samples)
        return MethodMetrics(method, round(frames), None, None, *share, *goodput)
