"""Finding the carrier with a receiver whose crystal is far off, and keeping to it."""

import itertools
import math
from collections.abc import Iterator

MOST_PPM = 120.0
_STEP, _NEAR, _FAR = 5.0, 0.4, 1.5  # subcarrier spacings; a receiver locks within 4 of them
_LOST_SECONDS = 2.0
_LEAST_SECONDS, _LEAST_FRAMES = 0.15, 6  # on one frequency, which buffers must get through


class CarrierSearch:
    """Says where to tune. Its clock is the receiver's samples, so a slow host changes nothing."""

    def __init__(self, carrier: float, spacing: float, frame_seconds: float, ppm: float) -> None:
        """`carrier` and `spacing` are in hertz, and `ppm` is the crystal's known error."""
        self.ppm: float | None = None  # by which the crystal is fast, once that has been measured
        self.frequency = carrier / (1 + ppm * 1e-6)  # that the receiver is to be set to
        self._carrier, self._spacing = carrier, spacing
        self._dwell = max(_LEAST_SECONDS, _LEAST_FRAMES * frame_seconds)
        self._tuned_at, self._heard_at, self._frames = 0.0, -math.inf, 0
        self._trials, self._is_centred = self._around(self.frequency), False

    def follow(self, seconds: float, frames: int, offset: float) -> bool:
        """Takes the frames heard so far and the last one's offset in Hz. Returns True to retune."""
        heard, self._frames = frames > self._frames, frames
        if seconds - self._tuned_at < self._dwell / 2:  # these may be of the frequency before
            return False
        if heard:
            self._heard_at = seconds
            self.ppm = 1e6 * ((self._carrier - offset) / self.frequency - 1)
            wanted = self._carrier / (1 + self.ppm * 1e-6)
            self._trials = self._around(wanted)
            if abs(offset) > self._spacing * (_FAR if self._is_centred else _NEAR):
                return self._tune(seconds, wanted)
            self._is_centred = True
        elif seconds > max(self._tuned_at + self._dwell, self._heard_at + _LOST_SECONDS):
            return self._tune(seconds, next(self._trials))
        return False

    def _tune(self, seconds: float, frequency: float) -> bool:
        before, self.frequency = self.frequency, frequency
        self._tuned_at, self._is_centred = seconds, False
        return frequency != before

    def _around(self, centre: float) -> Iterator[float]:
        """Yields frequencies to either side, as far as a crystal can be off, and then again."""
        step = _STEP * self._spacing
        reach = math.ceil(
            (MOST_PPM * 1e-6 * self._carrier + abs(centre - self._carrier)) / step - 0.5
        )
        places = [side * n for n in range(1, reach + 1) for side in (1, -1)]
        return itertools.cycle([centre + step * place for place in [*places, 0]])
