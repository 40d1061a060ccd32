"""Running a flowgraph until it ends, fails or is interrupted."""

import math
import signal
import threading
import time
from collections.abc import Callable
from typing import Any

from gnuradio import gr

from ..blocks.base import Block
from ..common import signals
from ..common.faults import log

_POLL_SECONDS = 0.01
_STOP_SECONDS = 2.0  # after which another signal ends a flowgraph that will not stop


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
        """Returns the result so far, as the released dictionary."""
        raise NotImplementedError

    def execute(
        self, on_tick: Callable[[], bool] = lambda: False, seconds: float = math.inf
    ) -> None:
        """Runs until the flowgraph ends, a signal comes, time is up or `on_tick` returns True."""
        # Signals are collected, not handled: `run()` would swallow SIGINT, and so would OSQP.
        stopping = signals.stopping()
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, stopping)
        waiter = threading.Thread(target=self._wait_for_end, daemon=True)
        try:
            # An older thread can still take one, and Python would raise it in the midst of a tick.
            with signals.collected() as stop:
                self._run_until(stop, waiter, on_tick, seconds)
            self.interrupted |= stop.asked
        finally:
            while signal.sigtimedwait(stopping, 0):
                self.interrupted = True
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
            if waiter.ident is not None:
                if waiter.is_alive():
                    log.info("waiting for a block to finish its call; Ctrl-C again ends it now")
                waiter.join()
        if failed := self._failed():
            raise OSError(f"the run ended because {failed.name()} failed") from failed.error

    def _run_until(
        self,
        stop: signals.Request,
        waiter: threading.Thread,
        on_tick: Callable[[], bool],
        seconds: float,
    ) -> None:
        stopping, self._started_at = signals.stopping(), time.monotonic()
        try:
            self.start()
            waiter.start()
            while waiter.is_alive() and self.seconds < seconds and not self._failed():
                came = signal.sigtimedwait(stopping, _POLL_SECONDS)
                # After Ctrl-Z and fg, Python's wait returns a made-up signal.
                if came and came.si_signo in stopping:
                    stop.asked = True
                if stop.asked or on_tick():
                    break
        finally:
            self.stop()
            # A closing terminal sends several, and the next would cut the summary off.
            if waiter.ident is not None:
                waiter.join(_STOP_SECONDS)

    def _wait_for_end(self) -> None:
        self.wait()
        self._ended_at = time.monotonic()

    def _failed(self) -> Block | None:
        return next((block for block in self.watched if block.error), None)
