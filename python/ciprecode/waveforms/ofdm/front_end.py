"""Undoing a receiver's own DC and I/Q imbalance. Both are steady, so frames are averaged."""

import numpy as np

from ... import _kernel
from ...common.process import instruction_set

_MEMORY = 64  # frames
_LEAST_PAYLOAD_POWER = 0.3  # of that before it
_SIGMAS = 4  # from the average; further, and a gain must have been changed


class _Steady:
    def __init__(self) -> None:
        self.value, self.significant, self._count = 0j, 0j, 0

    def estimate(self, measured: complex, variance: float, learn: bool) -> complex:
        """Returns the average with this measurement in it, or zero if that is within its error."""
        count = self._count if abs(measured - self.value) ** 2 < _SIGMAS**2 * variance else 0
        count = min(count + 1, _MEMORY)
        value = self.value + (measured - self.value) / count
        significant = value if abs(value) ** 2 > 6 * variance / count else 0j
        if learn:
            self.value, self.significant, self._count = value, significant, count
        return significant


class FrontEnd:
    def __init__(self, payload_start: int) -> None:
        """The samples before the payload are the same in each frame, and so would not average."""
        self._dc, self._image, self._payload_start = _Steady(), _Steady(), payload_start
        self._instruction_set = instruction_set()

    def measure(self, samples: np.ndarray, learn: bool) -> tuple[complex, complex]:
        """Returns the DC and the image's share. The signal itself has neither."""
        head, payload = samples[: self._payload_start], samples[self._payload_start :]
        head_mean, head_power, _ = _kernel.moments(head, self._instruction_set)
        mean, power, square = _kernel.moments(payload, self._instruction_set)
        share = len(head) / len(samples)
        variance = (
            power + share * (head_power - power) + share * (1 - share) * abs(head_mean - mean) ** 2
        )
        dc = self._dc.estimate(mean + share * (head_mean - mean), variance / len(samples), learn)
        # Mirrored pilots with nothing between them look like an image at some carrier offsets.
        if power > _LEAST_PAYLOAD_POWER * head_power:
            return dc, self._image.estimate(square / (2 * power), 1 / len(payload), learn)
        return dc, self._image.significant
