"""The simulated room as a process of its own, which is the clock of both ends."""

import time
from collections import deque
from dataclasses import dataclass
from typing import Any

import numpy as np
import zmq

from ..channels.air import Air
from ..common.faults import Faults, log, routine
from ..csi.wire.endpoint import Endpoint
from . import messages
from .messages import Link

_WINDOW = 2  # steps that a receiver may lag behind
_POLL_SECONDS, _PING_SECONDS = 0.02, 0.1
_JUDGED_SECONDS, _SLOW = 3.0, 0.95
_CATCH_UP_SECONDS = 0.1


@dataclass(frozen=True)
class AirMetrics:
    samples: int
    simulated_seconds: float
    elapsed_seconds: float  # in which any end was there


@dataclass
class _End:
    user: int | None  # None for the transmitter
    open_requests: int = 0  # steps that a receiver has not taken, or our requests for samples

    @property
    def name(self) -> str:
        return "the transmitter" if self.user is None else f"user {self.user}"


class AirServer:
    """Carries samples in steps, each once it is due and every end that is there is ready for it."""

    def __init__(
        self, air: Air, link: Link, step_samples: int, address: str, together: bool
    ) -> None:
        """`together` makes it start only once all ends are there, and stop with the transmitter."""
        self._together = together
        self._air, self._link, self._step = air, link, step_samples
        self._socket = messages.open_socket(zmq.ROUTER)
        self._socket.router_mandatory = True  # so that sending shows an end that has left
        endpoint = Endpoint(address, "router", bind=True)
        self.address, self.faults = endpoint.attach(self._socket), Faults("rejected_messages")
        if endpoint.exposed:
            log.warning("anyone who can reach %s can send and listen on this air", self.address)
        self._ends: dict[bytes, _End] = {}
        self._sent = np.zeros((link.antennas, 0), np.complex64)  # and not yet carried
        self._samples, self._elapsed = 0, 0.0
        self._due = self._pinged_at = time.monotonic()
        self._steps_at: deque[float] = deque()
        self._was_slow = False

    def serve(self) -> None:
        """Does what can be done now, and otherwise waits for a moment."""
        started = time.monotonic()
        wait = self._due - started if self._is_ready() else _POLL_SECONDS
        if self._socket.poll(max(0, round(1000 * min(wait, _POLL_SECONDS)))):
            self._read(*self._socket.recv_multipart())
        if self._is_ready() and time.monotonic() > self._due - 1e-3:
            self._carry()
        self._attend_to_ends()
        if self._ends and self._samples:
            self._elapsed += time.monotonic() - started

    def metrics(self) -> AirMetrics:
        return AirMetrics(self._samples, self._samples / self._link.rate, self._elapsed)

    def close(self) -> None:
        messages.close_socket(self._socket)

    def _is_ready(self) -> bool:
        lacks_samples = self._sent.shape[1] < self._step
        waits = (
            lacks_samples if end.user is None else end.open_requests >= _WINDOW
            for end in self._ends.values()
        )
        users = {end.user for end in self._ends.values()}
        if self._together and not self._samples and len(users) <= self._link.users:
            return False
        if self._together and None not in users and not self._sent.size:
            return False
        return bool(users) and not any(waits)

    def _carry(self) -> None:
        own, self._sent = self._sent[:, : self._step], self._sent[:, self._step :]
        if own.shape[1] < self._step:  # the transmitter has left
            own = np.pad(own, ((0, 0), (0, self._step - own.shape[1])))
        heard, now = self._air.carry(own.T), time.monotonic()
        for name, end in list(self._ends.items()):
            if end.user is not None:
                end.open_requests += 1
                self._send(name, "samples", heard[end.user])
        self._samples += self._step
        self._due = max(self._due, now - _CATCH_UP_SECONDS) + self._step / self._link.rate
        self._judge_pace(now)

    def _judge_pace(self, now: float) -> None:
        self._steps_at.append(now)
        if (span := now - self._steps_at[0]) > _JUDGED_SECONDS:
            rate, wanted = (len(self._steps_at) - 1) * self._step / span, self._link.rate
            if rate < _SLOW * wanted and not self._was_slow:
                log.warning(
                    "the air runs at %.0f ksample/s and not %.0f, since this host is too slow. No "
                    "samples are dropped, and figures are for the full rate",
                    *(rate / 1e3, wanted / 1e3),
                )
                self._was_slow = True
            self._steps_at.clear()

    def _attend_to_ends(self) -> None:
        if pings := time.monotonic() - self._pinged_at > _PING_SECONDS:
            self._pinged_at = time.monotonic()
        for name, end in list(self._ends.items()):
            if end.user is None and not end.open_requests and self._sent.shape[1] < 2 * self._step:
                end.open_requests = 1
                self._send(name, "more")
            elif pings:
                self._send(name, "ping")

    def _send(
        self, name: bytes, kind: str, samples: np.ndarray | None = None, **facts: Any
    ) -> None:
        try:
            self._socket.send_multipart([name, *messages.pack(kind, samples, **facts)], zmq.NOBLOCK)
        except zmq.Again:  # only pings can fill its queue
            pass
        except zmq.ZMQError:
            if end := self._ends.pop(name, None):
                routine.info("%s has left the air", end.name)
                self._steps_at.clear()

    def _read(self, name: bytes, *parts: bytes) -> None:
        try:
            header, samples = messages.unpack(list(parts))
            end = self._ends.get(name) or self._admit(name, header)
            if header["kind"] == "samples" and end.user is None:
                rows = np.nan_to_num(samples.reshape(self._link.antennas, -1), posinf=0, neginf=0)
                self._sent = np.hstack([self._sent, rows])
        except ValueError as error:
            self.faults.note("rejected_messages", str(error))
            self._send(name, "refused", cause=str(error))
            return
        if header["kind"] != "hello":
            end.open_requests = max(end.open_requests - 1, 0)

    def _admit(self, name: bytes, header: dict[str, Any]) -> _End:
        user, theirs = header.get("user"), header.get("link")
        if not (isinstance(theirs, list) and len(theirs) == len(self._link)):
            raise ValueError("an end did not say what link it has")
        for setting, own, other in zip(Link._fields, self._link, theirs, strict=True):
            if own != other:
                raise ValueError(
                    f"the air has --{setting} {own}, and this end has {other}; "
                    "use one rig file for all"
                )
        if user is not None and not (isinstance(user, int) and 0 <= user < self._link.users):
            raise ValueError(f"the air has no user {user}")
        for known, end in list(self._ends.items()):
            self._send(known, "ping")  # one that has just left must make room
            if user is None and end.user is None and known in self._ends:
                raise ValueError(
                    "another transmitter is on the air; stop it, or use another --air-address"
                )
        self._ends[name] = end = _End(user)
        routine.info("%s has joined the air", end.name)
        self._steps_at.clear()
        return end
