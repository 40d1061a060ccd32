"""Holds vectors back until all that share their gain are there."""

import time

import numpy as np

from ..csi.feed import LockstepFeed
from ..precoding.runs import Runs

# A block is not told that its input has ended, so a group that stops growing goes out as it is.
_PATIENCE_SECONDS = 0.5


class GainGroups:
    """A group is `size` vectors, counted from a matrix's first, or what is left of that matrix."""

    def __init__(self, size: int) -> None:
        self._size = size
        self.clear()

    def clear(self) -> None:
        self._held: Runs | None = None  # the CSI of a group that is not yet whole
        self._seen, self._since = 0, 0.0

    @property
    def lacks_symbols(self) -> bool:
        return self._held is not None

    def whole(self, count: int) -> int:
        """Returns how many of `count` vectors that have one matrix can go out now."""
        if count >= self._size or self._has_stalled(count):
            self._seen = 0
            return count - count % self._size or count
        return 0

    def take(self, feed: LockstepFeed, count: int) -> Runs | None:
        """Returns the channel for the whole groups among the next `count` vectors."""
        held, self._held = self._held, None
        missing = count - (held.vectors if held else 0)
        channel = feed.take(missing) if missing > 0 else None
        if held and channel:
            lengths = channel.lengths.copy()
            lengths[0] += held.vectors
            channel = Runs(channel.matrices, lengths)
        if (channel := channel or held) is None:
            return None
        last = int(channel.lengths[-1])
        rest = last % self._size if feed.schedule.matrix_goes_on else 0
        if rest < channel.vectors:
            self._seen = 0
        elif missing >= 0 and self._has_stalled(rest):
            rest = self._seen = 0
        if rest:
            self._held = Runs.held(channel.matrices[-1], rest)
        if rest == channel.vectors:
            return None
        return Runs(channel.matrices, np.append(channel.lengths[:-1], last - rest))

    def _has_stalled(self, count: int) -> bool:
        if count != self._seen:
            self._seen, self._since = count, time.monotonic()
        waited = time.monotonic() - self._since
        time.sleep(min(waited / 8, 0.02))  # a block that gives nothing is called again at once
        return waited > _PATIENCE_SECONDS
