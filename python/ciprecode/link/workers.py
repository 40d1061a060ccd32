"""Receivers in processes of their own, since the threads of one Python share about one core."""

import json
import logging
import os
import socket
import struct
import subprocess
import sys
import threading
import weakref
from dataclasses import asdict, replace
from logging.handlers import BufferingHandler
from typing import Any

import numpy as np

from ..csi import status
from ..faults import Faults, log
from ..figures import rebuilt
from ..settings import keywords
from ..waveforms.choice import make_waveform
from ..waveforms.interface import Waveform
from ..waveforms.settings import WaveformSettings
from .metrics import ReceiverMetrics
from .receiver import Batch, Receiver

_SIZES = struct.Struct("<II")  # of a message's JSON, and of the bytes after it
_BUFFER_BYTES = 2**22
_PROGRAM = "import sys; sys.path[:] = sys.argv[2:]; from {} import serve; serve(int(sys.argv[1]))"


class _Line:
    """Messages of some JSON and some bytes, over a connected socket."""

    def __init__(self, end: socket.socket) -> None:
        end.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _BUFFER_BYTES)
        self._end, self._buffer = end, bytearray()

    def send(self, facts: Any, data: Any = b"") -> None:
        text = json.dumps(facts).encode()
        self._end.sendall(_SIZES.pack(len(text), len(data)) + text)
        if len(data):
            self._end.sendall(data)

    def receive(self) -> tuple[Any, memoryview]:
        """Returns the next message, whose bytes last until the one after it."""
        text, data = _SIZES.unpack(self._read(_SIZES.size))
        return json.loads(bytes(self._read(text))), self._read(data)

    def _read(self, count: int) -> memoryview:
        if len(self._buffer) < count:
            self._buffer = bytearray(count)
        rest = whole = memoryview(self._buffer)[:count]
        while rest:
            if not (got := self._end.recv_into(rest, 0, socket.MSG_WAITALL)):
                raise ConnectionError
            rest = rest[got:]
        return whole


class Worker:
    """A process that runs some users' receivers. It ends with this object, or with this process."""

    def __init__(self, waveform: Waveform) -> None:
        ours, theirs = socket.socketpair()
        with theirs:
            process = subprocess.Popen(
                [sys.executable, "-c", _PROGRAM.format(__name__), str(theirs.fileno()), *sys.path],
                stdin=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
                start_new_session=True,  # Ctrl-C is ours to handle
            )
        weakref.finalize(self, _dismiss, ours, process)
        self.waveform, self._line, self._lock = waveform, _Line(ours), threading.Lock()
        self._line.send(keywords(waveform.settings))

    def ask(self, user: int, request: str, argument: Any = None, data: Any = b"") -> Any:
        """Returns the answer's JSON and its bytes, and logs what the worker has logged."""
        try:
            with self._lock:
                self._line.send([user, request, argument], data)
                (answer, lines), own = self._line.receive()
                own_bytes = bytes(own)
        except ConnectionError:
            cause = f"the process of user {user}'s receiver has ended; is the host out of memory?"
            raise OSError(cause) from None
        for level, line in lines:
            log.log(level, "%s", line)
        return answer, own_bytes


class RemoteReceiver:
    """Stands in for a `Receiver` that runs in a worker. It gives out no symbols."""

    def __init__(self, worker: Worker, user: int) -> None:
        self.waveform, self.user, self._worker = worker.waveform, user, worker
        self.faults, self.reports = Faults("reports_dropped", "overflows"), 0
        self.advice()  # waits until the worker is ready, before a radio's samples pile up

    def take(self, samples: np.ndarray) -> Batch:
        data = np.ascontiguousarray(samples).view(np.uint8).data
        (reports, sizes), joined = self._worker.ask(self.user, "take", data=data)
        parts, start = [], 0
        for size in sizes:
            parts.append(joined[start : (start := start + size)])
        return Batch(parts[:reports], parts[reports:], [])

    def metrics(self, sample_rate: float | None = None) -> ReceiverMetrics:
        own = rebuilt(ReceiverMetrics, self._worker.ask(self.user, "metrics", sample_rate)[0])
        return replace(own, reports=self.reports, faults=own.faults | self.faults.counts)

    def status(self) -> status.Status:
        return status.decode(self._worker.ask(self.user, "status")[1])

    def advice(self) -> str:
        return self._worker.ask(self.user, "advice")[0]


def spread_over_cores(waveform: Waveform, users: list[int]) -> list[RemoteReceiver]:
    """Returns a receiver for each user, in a worker for each core; or none, if that cannot pay."""
    if (count := min(len(users), len(os.sched_getaffinity(0)))) < 2:
        return []
    workers = [Worker(waveform) for _ in range(count)]
    return [RemoteReceiver(workers[place % count], user) for place, user in enumerate(users)]


def serve(descriptor: int) -> None:
    """Runs a worker until the other end of this socket closes."""
    line, logged = _Line(socket.socket(fileno=descriptor)), BufferingHandler(sys.maxsize)
    log.addHandler(logged)
    log.setLevel(logging.INFO)
    receivers: dict[int, Receiver] = {}
    try:
        waveform = make_waveform(WaveformSettings(**line.receive()[0]))
        while True:
            (user, request, argument), data = line.receive()
            if user not in receivers:
                receivers[user] = Receiver(waveform, user)
            answer, own = _answer(receivers[user], request, argument, data)
            line.send([answer, [(each.levelno, each.getMessage()) for each in logged.buffer]], own)
            logged.flush()
    except ConnectionError:
        return


def _answer(receiver: Receiver, request: str, argument: Any, data: memoryview) -> tuple[Any, bytes]:
    if request == "take":
        reports, packets, _ = receiver.take(np.frombuffer(data, np.complex64))
        return [len(reports), list(map(len, reports + packets))], b"".join(reports + packets)
    if request == "metrics":
        return asdict(receiver.metrics(argument)), b""
    if request == "status":
        return None, status.encode(receiver.status(), version=2)
    return receiver.advice(), b""


def _dismiss(end: socket.socket, process: subprocess.Popen) -> None:
    end.close()
    process.kill()
    process.wait()
