"""When each frame is made, and when it goes on the air."""

import math
import time
from collections.abc import Callable


class Pacer:
    """Keeps frames a fixed lead ahead of a clock, whatever room the buffers have.

    CSI waits at most one frame to be used and the lead to go out, so `max_delay` bounds both.
    """

    def __init__(self, frame_seconds: float, max_delay: float) -> None:
        if not 2 * frame_seconds <= max_delay < math.inf:
            raise ValueError(
                f"the delay limit of {1000 * max_delay:g} ms is less than two frames "
                f"({2000 * frame_seconds:.3g} ms); raise it, or shorten the frames"
            )
        self._frame, self._lead = frame_seconds, max_delay - frame_seconds
        self._start: float | None = None
        self._slot, self._broken = 0, False
        self.follow(time.monotonic)

    def follow(self, clock: Callable[[], float], not_before: float = 0.0) -> None:
        """Keeps to this clock in place of the host's."""
        self._clock, self._not_before = clock, not_before

    def restart(self) -> None:
        self._start, self._slot, self._broken = None, 0, False

    def stamp_again(self) -> None:
        """After lost samples, since a radio that counts the time on would stay early for good."""
        self._broken = True

    @property
    def lead_frames(self) -> int:
        return round(self._lead / self._frame)

    @property
    def air_time(self) -> float:
        """Of the next frame."""
        if self._start is None:
            return max(self._not_before, self._clock() + self._lead)
        return self._start + self._slot * self._frame

    def wait_seconds(self) -> float:
        return self.air_time - self._lead - self._clock()

    def claim(self) -> tuple[int, float | None]:
        """Takes a slot. Returns the number skipped, and the air time if the radio must be told it.

        Late samples are dropped by the radio, and so would all be that follow on from them. After
        a stall, therefore, whole slots are given up; receivers see those frames as missed.
        """
        fresh, skipped = self._start is None, 0
        if fresh:
            self._start = self.air_time
        elif (late := self._clock() - self.air_time) > 0:
            skipped = math.floor((late + self._lead) / self._frame)
        elif self._broken:
            skipped = 1  # room for the end of the burst
        self._slot, self._broken = self._slot + skipped, False
        stamp = self.air_time if fresh or skipped else None
        self._slot += 1
        return skipped, stamp
