"""Running a flowgraph until it ends, fails or is interrupted."""

import math
import signal
import threading
import time
from collections.abc import Callable
from typing import Any

from gnuradio import gr

from ..blocks.base import Block

_STOP_SIGNALS = {signal.SIGINT, signal.SIGTERM}
_POLL_SECONDS = 0.05


class Flowgraph(gr.top_block):
    def __init__(self) -> None:
        super().__init__(type(self).__name__)
        self.watched: list[Block] = []
        self.interrupted = False
        self._started_at = self._ended_at = math.nan

    @property
    def seconds(self) -> float:
        end = time.monotonic() if math.isnan(self._ended_at) else self._ended_at
        return end - self._started_at

    def connect_ports(self, source: Any, sink: Any, count: int) -> None:
        for port in range(count):
            self.connect((source, port), (sink, port))

    def figures(self) -> dict[str, Any]:
        """The result so far."""
        raise NotImplementedError

    def execute(
        self, on_tick: Callable[[], None] = lambda: None, seconds: float = math.inf
    ) -> None:
        # Signals are collected, not handled: `run()` would swallow SIGINT, and so would OSQP.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, _STOP_SIGNALS)
        waiter = threading.Thread(target=self._wait_for_end, daemon=True)
        try:
            self._started_at = time.monotonic()
            self.start()
            waiter.start()
            while waiter.is_alive() and self.seconds < seconds and not self._failed():
                if signal.sigtimedwait(_STOP_SIGNALS, _POLL_SECONDS):
                    raise KeyboardInterrupt
                on_tick()
        except KeyboardInterrupt:
            self.interrupted = True
        finally:
            self.stop()
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
            if waiter.ident is not None:
                waiter.join()
        if failed := self._failed():
            raise OSError(f"the run ended because {failed.name()} failed") from failed.error

    def _wait_for_end(self) -> None:
        self.wait()
        self._ended_at = time.monotonic()

    def _failed(self) -> Block | None:
        return next((block for block in self.watched if block.error), None)
