"""Booking each frame's errors to the method that made it, when methods take turns."""

from dataclasses import dataclass, replace

import numpy as np

from ..waveforms.interface import FrameHistory
from .error_rates import BatchSums, clustered_interval, mean_with_interval, paired_difference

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
    difference: float | None = None  # from the first method, in its BER or else its goodput
    difference_interval: list[float] | None = None
    batches: int = 0  # of frames; without any error, each counts as one trial


class Comparison:
    def __init__(self, methods: tuple[str, ...], frame_samples: int, coded: bool) -> None:
        self._methods, self._frame_samples, self._coded = (
            list(map(str, methods)),
            frame_samples,
            coded,
        )
        self._batches, self._frames = BatchSums(4 * len(methods), len(methods)), 0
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
            own = self._batches.of(sent[0]).reshape(-1, 4)[number % len(self._methods)]
            own += errors, units, earned_bytes, 1 / sent[1]

    def metrics(self) -> list[MethodMetrics]:
        sums = self._batches.sums.reshape(len(self._batches.sums), -1, 4).swapaxes(0, 1)
        each = list(map(self._figures, self._methods, sums))
        ratios = sums[..., [_ERRORS, _UNITS]]
        if self._coded:
            ratios = sums[..., [_BYTES, _FRAMES]] * (8, self._frame_samples)
        for place, own in enumerate(each):
            if place and own.batches and each[0].batches:
                difference, interval = paired_difference(ratios[place], ratios[0])
                each[place] = replace(own, difference=difference, difference_interval=interval)
        return each

    def _figures(self, method: str, sums: np.ndarray) -> MethodMetrics:
        sums = sums[sums[:, _UNITS] > 0]
        if not len(sums):
            return MethodMetrics(method, 0)
        errors, units, _, frames = sums.sum(axis=0).tolist()
        scatter = float(np.sum((sums[:, _ERRORS] - errors / units * sums[:, _UNITS]) ** 2))
        share = errors / units, clustered_interval(int(errors), int(units), len(sums), scatter)
        if not self._coded:
            return MethodMetrics(method, round(frames), *share, batches=len(sums))
        goodput = mean_with_interval(8 * sums[:, _BYTES], sums[:, _FRAMES] * self._frame_samples)
        return MethodMetrics(method, round(frames), None, None, *share, *goodput, batches=len(sums))
