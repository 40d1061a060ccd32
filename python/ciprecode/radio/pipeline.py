"""A transmitter's frames, in order and on time."""

import math
import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, wait
from dataclasses import replace
from functools import partial
from queue import SimpleQueue
from typing import NamedTuple

import numpy as np

from ..common import process
from ..link.metrics import PacingMetrics, TransmitterMetrics
from ..link.pacing import Pacer
from ..link.transmitter import Transmitter

_UNDER_WAY = 2  # frames: one is precoded while the next is planned
_WORTH_A_THREAD = 50_000  # symbols in a payload; with fewer, handing over costs more than it gains
_LONGEST_SLEEP = 0.3  # seconds; after a call that gives nothing, the next can be 0.25 s away
_SHORT_SLEEP = 0.02
_BEHIND = "the transmitter fell behind and skipped ahead"


class Outgoing(NamedTuple):
    samples: Future[np.ndarray]
    after_gap: bool  # slots before it were skipped
    air_time: float | None  # if the radio must be told it
    due: float = math.inf  # when it goes on the air, by the pacer's clock


class FramePipeline:
    """Makes frames in order, and on time if it has a pacer. A second thread precodes large ones."""

    def __init__(self, link: Transmitter, frames: int) -> None:
        """Makes this many frames, or with 0 no end of them."""
        process.keep_freed_memory()
        self.pacer: Pacer | None = None
        self.sample_rate: float | None = None  # of a sink that keeps the time by itself
        self.has_room: Callable[[int, float], bool] = lambda slot, seconds: True
        """Lets a sink without a clock hold a frame back. It may wait for that many seconds."""
        self.real_time = False  # asks for real-time priority
        self._link, self._limit = link, frames or math.inf
        self._worker: threading.Thread | None = None
        self._jobs: SimpleQueue[Callable[[], None] | None] = SimpleQueue()
        self._under_way: deque[Outgoing] = deque()
        self._slot, self._earlier_slots, self._ending = 0, 0, False
        self._dropped = self._asks = False
        self._undo: Callable[[], None] = lambda: None

    @property
    def rate(self) -> float | None:
        """The samples a second that go on the air, if known."""
        if self.pacer:
            return round(self._link.waveform.samples / self.pacer.frame_seconds, 6)
        return self.sample_rate

    @property
    def finished(self) -> bool:
        return self._ending and not self._under_way

    def start(self) -> None:
        self._earlier_slots += self._slot  # a recording's time goes on after a restart
        if rate := self.rate:
            self._link.feedback.time_recording(rate, lambda: self._earlier_slots + self._slot)
        self._slot, self._ending, self._dropped, self._asks = 0, False, False, self.real_time
        self._under_way.clear()
        self._link.source.restart()
        if self.pacer:
            self.pacer.restart()
            self._undo = process.avoid_stalls()

    def stop(self) -> None:
        self._undo()
        if self._worker:
            self._jobs.put(None)
            self._worker.join()
            self._worker = None

    def metrics(self) -> TransmitterMetrics:
        """Returns the transmitter's metrics, and its delays in seconds if it is paced."""
        sent = self._link.metrics()
        if not (pacer := self.pacer):
            return sent
        ages = [age and age * pacer.frame_seconds for age in sent.csi_age_frames]
        return replace(sent, pacing=PacingMetrics(pacer.max_delay, ages))

    def end_soon(self) -> None:
        """Ends the run after the frames that are under way."""
        self._limit = self._slot

    def take(self) -> Outgoing | None:
        """Waits for the next frame and returns it, or returns None while it is far from due."""
        while (frame := self._next()) and self._is_too_late(frame):
            self._link.faults.note("skipped_frames", _BEHIND)
            self._dropped = True
            if not self._under_way:  # a host that is always too slow must still be able to stop
                return None
        if frame and self._dropped:
            frame, self._dropped = frame._replace(after_gap=True, air_time=frame.due), False
        return frame

    def _is_too_late(self, frame: Outgoing) -> bool:
        if not self.pacer or self.finished or frame.samples.exception():
            return False
        return self.pacer.has_missed(frame.due)

    def _next(self) -> Outgoing | None:
        while not (self._under_way and self._under_way[0].samples.done()):
            due_in = self.pacer.wait_seconds() if self.pacer else 0.0
            if self._ending or len(self._under_way) == _UNDER_WAY:
                wait([self._under_way[0].samples])
            elif not self.has_room(self._slot, _SHORT_SLEEP):
                return None
            elif due_in <= 0:
                self._under_way.append(self._begin())
            elif self._under_way:
                wait([self._under_way[0].samples], due_in)
            elif due_in <= _LONGEST_SLEEP:
                time.sleep(due_in)
            else:
                time.sleep(_SHORT_SLEEP)
                return None
        return self._under_way.popleft()

    def _begin(self) -> Outgoing:
        link, pacer = self._link, self.pacer
        skipped, air_time = pacer.claim() if pacer else (0, None)
        if skipped:
            link.faults.note("skipped_frames", _BEHIND, skipped)
        if self._asks:  # now, since the sink's thread has its name only once it runs
            self._asks = False
            process.ask_for_real_time("usrp_sink", "ZMQbg/IO")
        due = pacer.air_time - pacer.frame_seconds if pacer else math.inf
        slot, self._slot = self._slot + skipped, self._slot + skipped + 1
        self._ending = slot >= self._limit
        make: Callable[[], np.ndarray] = link.silence
        if not self._ending:
            make = partial(link.render, link.plan(slot, pacer.lead_frames if pacer else 0))
        return Outgoing(self._submit(make), bool(skipped), air_time, due)

    def _submit(self, make: Callable[[], np.ndarray]) -> Future[np.ndarray]:
        """An executor would refuse work once a script's main thread has ended."""
        future: Future[np.ndarray] = Future()
        if (
            not self.pacer
            or self._link.waveform.vectors * self._link.waveform.users < _WORTH_A_THREAD
        ):
            future.set_result(make())
            return future
        if not self._worker:
            self._worker = threading.Thread(target=self._work, daemon=True)
            self._worker.start()
        self._jobs.put(partial(_settle, future, make))
        return future

    def _work(self) -> None:
        while job := self._jobs.get():
            job()


def _settle(future: Future[np.ndarray], make: Callable[[], np.ndarray]) -> None:
    try:
        future.set_result(make())
    except Exception as error:
        future.set_exception(error)
