"""Names the input that holds up the others. GNU Radio would wait, or end, without a word."""

import time
from collections.abc import Sequence

from ..common.faults import Faults, log

_POLL_SECONDS = 0.25
_STARVED_SECONDS = 2.0


class InputWatch:
    """For a block that takes items from all its inputs together.

    Only work() can see what each input holds, so the block asks for no input until it has looked.
    While some inputs are empty it keeps looking for a moment, since the scheduler does not say
    whether it ends a block for an input or for an output.
    """

    def __init__(self, block_name: str, streams: int) -> None:
        """Inputs beyond the first `streams` may go on after those have ended."""
        self.faults = Faults("input_waits")
        self._name, self._streams = block_name, streams
        self._scheduler_waits = False
        self._empty: list[int] = []  # while others hold items
        self._since = 0.0
        self._reports = 0

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        waits = self._scheduler_waits
        if noutput_items == 1:  # its last try before it sleeps
            self._scheduler_waits = False
        return [int(waits)] * ninputs

    def ready(self, available: Sequence[int]) -> bool:
        empty = [port for port, items in enumerate(available) if not items]
        if not empty or not any(available[: self._streams]):
            self._scheduler_waits, self._empty = bool(empty), []
            return not empty
        if not self._empty:
            self._since, self._reports = time.monotonic(), 0
        self._empty, waited = empty, time.monotonic() - self._since
        self._scheduler_waits = waited > _POLL_SECONDS
        if not self._scheduler_waits:
            time.sleep(1e-4 + waited / 8)
        elif waited > _STARVED_SECONDS * (self._reports + 1):
            self._reports += 1
            cause = f"{self._culprits()} has had no items for {waited:.0f} s"
            self.faults.note("input_waits", f"{cause}, and all others wait; check its source")
        return False

    def stop(self, items: int) -> None:
        if self._empty and time.monotonic() - self._since > _POLL_SECONDS:
            log.warning(
                "%s ended after %d items while others had more, which stopped them all",
                *(self._culprits(), items),
            )
        self._scheduler_waits, self._empty = False, []

    def _culprits(self) -> str:
        return f"{self._name}: input {' and '.join(map(str, self._empty))}"
