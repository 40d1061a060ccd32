"""When each frame is made, and when it goes on the air."""

import math
import time
from collections.abc import Callable

from ..common import checks

MAX_DELAY = 0.1  # seconds, by default
_FIRST_LIMIT, _LONGEST_LIMIT = 0.1, 1.0  # seconds, for "auto"
_LONGEST_PAUSE = 1.0  # seconds
_CALM_SECONDS = 1.0  # between two changes of the lead
_SHRINK, _BACK_OFF = 0.8, 2.0
_FORGET = 0.99  # each calm second, of the lead that once failed
_SAFETY = 1.5  # over the worst lateness seen, and over a lead that failed
_TRANSPORT_SECONDS = 3e-4  # from handing a frame over until the radio has it
_REPORT_SECONDS = 0.25  # within which the radio's report of late samples comes
USUAL_PAUSE_SECONDS = 0.002  # of a desktop's scheduler, for which "auto" leaves room
RECEIVER_SECONDS = 0.002  # from a frame's end on the air until its report has come


def automatic_delay(frame_seconds: float, pause_seconds: float = USUAL_PAUSE_SECONDS) -> float:
    """Returns the delay limit at which "auto" settles on a host with pauses of this length."""
    return frame_seconds + _SAFETY * (pause_seconds + frame_seconds)


def feedback_frames(frame_seconds: float, max_delay: float | str) -> int:
    """Returns the frames from one that is measured to the one that its report shapes, on a rig."""
    limit = Pacer(frame_seconds, max_delay).max_delay
    limit = automatic_delay(frame_seconds) if isinstance(max_delay, str) else limit
    return math.ceil((limit + RECEIVER_SECONDS) / frame_seconds - 1e-9)


def describe_delay(frame_seconds: float, max_delay: float | str, least_frames: int = 0) -> str:
    frames = max(feedback_frames(frame_seconds, max_delay), least_frames)
    limit = "auto, on a quiet host" if isinstance(max_delay, str) else f"{1e3 * max_delay:g} ms"
    return (
        f"reports are {1e3 * frames * frame_seconds:.0f} ms old when they are used, which is "
        f"{frames} frames, for a --max-delay of {limit}"
    )


class Pacer:
    """Keeps frames a lead ahead of a clock, whatever room the buffers have.

    CSI waits at most one frame to be used and the lead to go out, so `max_delay` bounds both. With
    "auto", the lead shrinks while frames come in time, and grows when they do not.
    """

    def __init__(self, frame_seconds: float, max_delay: float | str) -> None:
        self._automatic = isinstance(max_delay, str) and max_delay.lower() == "auto"
        if self._automatic:
            max_delay = max(_FIRST_LIMIT, 4 * frame_seconds)
        limit = checks.number(
            'max_delay (seconds, or "auto")', max_delay, 0, math.inf if self._automatic else 10
        )
        if limit < 2 * frame_seconds:
            raise checks.SettingError(
                f"the delay limit of {1000 * limit:g} ms is less than two frames "
                f"({2000 * frame_seconds:.3g} ms); raise it, or shorten the frames"
            )
        self.frame_seconds, self._lead = frame_seconds, limit - frame_seconds
        self.longest_delay = max(limit, _LONGEST_LIMIT) if self._automatic else limit
        self._least_lead = _SAFETY * frame_seconds
        self._worst_lateness, self._changed_at, self._failed_at = 0.0, math.inf, -math.inf
        self.restart()
        self.follow(time.monotonic)

    @property
    def max_delay(self) -> float:
        return self._lead + self.frame_seconds

    def back_off(self) -> None:
        """Lengthens an automatic lead after an underflow, once for each stall."""
        now, longest = self._clock(), self.longest_delay - self.frame_seconds
        if self._automatic and now - self._failed_at > _CALM_SECONDS:
            self._least_lead = min(_SAFETY * self._lead, longest)
            self._lead = min(_BACK_OFF * self._lead, longest)
            self._failed_at = self._changed_at = now

    def _shorten_lead(self, now: float) -> None:
        """A frame takes up to one frame's time to build, on top of how late it was begun."""
        if now - self._changed_at >= _CALM_SECONDS:
            needed = _SAFETY * (self._worst_lateness + self.frame_seconds)
            self._lead = min(self._lead, max(_SHRINK * self._lead, needed, self._least_lead))
            self._least_lead = max(_FORGET * self._least_lead, _SAFETY * self.frame_seconds)
            self._worst_lateness, self._changed_at = self._worst_lateness / 2, now
        elif now > self._failed_at + _CALM_SECONDS:  # catching up on a longer lead is no lateness
            self._worst_lateness = max(self._worst_lateness, -self.wait_seconds())

    def follow(self, clock: Callable[[], float], not_before: float = 0.0) -> None:
        """Keeps to this clock in place of the host's."""
        self._clock, self._not_before = clock, not_before

    def restart(self) -> None:
        self._start: float | None = None
        self._slot = self._gap = self._last_gap = 0  # slots
        self._burst_at, self._excused_until, self._is_behind = math.inf, -math.inf, False

    def stamp_again(self) -> None:
        """Plans a fresh time stamp after lost samples, or the radio would stay early for good."""
        self._gap = max(self._gap, 1)  # room for the end of the burst

    def radio_was_late(self) -> None:
        """Plans a pause and a fresh time stamp, after the radio has dropped late samples.

        An X310, N310 or X410 discards late samples only as fast as it would send them, so its
        backlog shrinks only while nothing follows. The pause doubles until it has been enough.
        """
        self.back_off()
        age = self._clock() - self._burst_at
        excused, self._excused_until = self._clock() < self._excused_until, -math.inf
        if age < 0 or excused:  # the report tells of the burst before
            return
        pause = max(self.lead_frames // 2, 1)
        # If we are far behind ourselves, the host is too slow, and a longer pause cures nothing.
        if age < self.max_delay and self.wait_seconds() > -self._lead / 2:
            pause = max(pause, 2 * self._last_gap)
        self._gap = self._last_gap = min(pause, math.ceil(_LONGEST_PAUSE / self.frame_seconds))
        self._burst_at = math.inf

    @property
    def lead_frames(self) -> int:
        return round(self._lead / self.frame_seconds)

    @property
    def air_time(self) -> float:
        """The time at which the next frame goes on the air, in seconds of the clock."""
        if self._start is None:
            return max(self._not_before, self._clock() + self._lead)
        return self._start + self._slot * self.frame_seconds

    def wait_seconds(self) -> float:
        return self.air_time - self._lead - self._clock()

    def has_missed(self, air_time: float) -> bool:
        """Tells whether a finished frame is too late, and must give way to a new burst.

        Sending it would leave an X310, N310 or X410 late for all frames after it.
        """
        if missed := self._clock() + _TRANSPORT_SECONDS > air_time:
            self._note_stall()
            self._is_behind = True
        return missed

    def _note_stall(self) -> None:
        """The sample that ends the stalled burst is late, so the radio will report it once."""
        self.back_off()
        self._excused_until, self._is_behind = self._clock() + _REPORT_SECONDS, False

    def claim(self) -> tuple[int, float | None]:
        """Takes a slot. Returns the number skipped, and the air time if the radio must be told it.

        Late samples are dropped by the radio, and so would all be that follow on from them. After
        a stall, therefore, whole slots are given up; receivers see those frames as missed.
        """
        fresh, skipped = self._start is None, 0
        if fresh:
            self._start = self._changed_at = self.air_time
        elif (late := self._clock() - self.air_time) > 0 or self._is_behind:
            # After a miss, any less than the whole lead would make the next frames late too.
            whole = math.ceil if self._is_behind else math.floor
            skipped = max(whole((late + self._lead) / self.frame_seconds), 0)
            self._note_stall()
        elif self._automatic and not self._gap:
            self._shorten_lead(self._clock())
        skipped, self._gap = skipped + self._gap, 0
        self._slot += skipped
        stamp = None
        if fresh or skipped:
            stamp = self._burst_at = self.air_time
        self._slot += 1
        return skipped, stamp
