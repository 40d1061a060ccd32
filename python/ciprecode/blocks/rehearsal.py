"""A sink and a source that exchange samples with `ciprecode air`, in the place of radios."""

import threading

import numpy as np

from ..rehearsal.messages import MOST_MESSAGE_BYTES, AirEnd, Link
from .base import WAIT_SECONDS, Block, Ports, Spool, stack


class air_sink_c(Block):
    def __init__(self, address: str, link: Link, step_samples: int, lead_samples: int) -> None:
        """Frames may be made this many samples ahead of those that the air has taken."""
        super().__init__([np.complex64] * link.antennas, [])
        self._end, self._is_asked, self._step = AirEnd(address, link), False, step_samples
        self._most = min(step_samples, MOST_MESSAGE_BYTES // (16 * link.antennas))
        self._wanted, self._changed = lead_samples, threading.Condition()

    def has_room(self, slot: int, seconds: float) -> bool:
        """Waits at most this long until the frame in this slot may be made."""
        with self._changed:
            return self._changed.wait_for(lambda: slot * self._step < self._wanted, seconds)

    def general_work(self, inputs: Ports, outputs: Ports) -> int:
        while message := self._end.poll(0 if self._is_asked else WAIT_SECONDS):
            self._is_asked |= message[0] == "more"
        count = min(self._most, *map(len, inputs))
        if self._is_asked and self._end.send("samples", stack(inputs, count).T):
            self.consume_each(count)
            with self._changed:
                self._wanted += count
                self._changed.notify()
        self._is_asked = False
        return 0

    def on_stop(self) -> None:
        self._end.close()


class air_source_c(Block):
    def __init__(self, address: str, link: Link, step_samples: int, user: int) -> None:
        super().__init__([], [np.complex64])
        self._end, self._spool = AirEnd(address, link, user), Spool()
        self.reserve(2 * step_samples)

    def general_work(self, inputs: Ports, outputs: Ports) -> int:
        if not len(self._spool):
            if not (message := self._end.poll(WAIT_SECONDS)) or message[0] != "samples":
                return self.come_back()
            self._spool.put(message[1])
            self._end.send("taken")
        samples = self._spool.take(len(outputs[0]))
        outputs[0][: len(samples)] = samples
        return len(samples) or self.come_back()

    def on_stop(self) -> None:
        self._end.close()
