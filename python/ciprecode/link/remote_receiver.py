"""Receivers in processes of their own, since the threads of one Python share about one core."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..common.faults import Faults
from ..common.process import all_cores
from ..common.workers import Worker, WorkerDiedError
from ..csi.wire.status import Status
from ..waveforms.interface import Waveform
from .metrics import ReceiverMetrics
from .receiver import Batch, Receiver

_receivers: dict[int, Receiver] = {}  # in a worker: those of its users


class RemoteReceiver:
    """Stands in for a `Receiver` that runs in a worker. It gives out no symbols."""

    def __init__(self, worker: Worker, waveform: Waveform, user: int, method: str = "") -> None:
        self.waveform, self.user, self._worker = waveform, user, worker
        self.faults, self.reports = Faults("reports_dropped", "overflows"), 0
        self._call(_start, waveform, method)  # it waits, before a radio's samples pile up

    def take(self, samples: np.ndarray) -> Batch:
        return self._call(_take, np.ascontiguousarray(samples))

    def metrics(self, sample_rate: float | None = None) -> ReceiverMetrics:
        own = self._call(_ask, "metrics", sample_rate)
        return replace(own, reports=self.reports, faults=own.faults | self.faults.counts)

    def status(self) -> Status:
        return self._call(_ask, "status")

    def advice(self) -> str:
        return self._call(_ask, "advice")

    def _call(self, function: Any, *arguments: Any) -> Any:
        try:
            return self._worker.call(function, self.user, *arguments)
        except WorkerDiedError as error:
            raise OSError(f"user {self.user}'s receiver has ended: {error}") from None


def spread_over_cores(
    waveform: Waveform, users: list[int], method: str = ""
) -> list[RemoteReceiver]:
    """Returns a receiver for each user, in a worker for each core; or none, if that cannot pay."""
    if (count := min(len(users), all_cores())) < 2:
        return []
    workers = [Worker() for _ in range(count)]
    return [
        RemoteReceiver(workers[n % count], waveform, user, method) for n, user in enumerate(users)
    ]


def _start(user: int, waveform: Waveform, method: str) -> None:
    _receivers[user] = Receiver(waveform, user)
    _receivers[user].method = method


def _take(user: int, samples: np.ndarray) -> Batch:
    return _receivers[user].take(samples)._replace(symbols=[])


def _ask(user: int, method: str, *arguments: Any) -> Any:
    return getattr(_receivers[user], method)(*arguments)
