"""The messages between `ciprecode air` and the two ends, and an end's side of them.

Each message is a JSON header and some complex64 samples. Samples go only where they were asked
for, so none pile up and none are dropped. See docs/rehearsal.md.
"""

import json
import time
from typing import Any, NamedTuple

import numpy as np
import zmq

from ..common.faults import SettingError, routine
from ..csi.wire.endpoint import Endpoint
from ..waveforms.interface import Waveform

AIR_ADDRESS = "tcp://127.0.0.1:5556"
VERSION = 1
MOST_MESSAGE_BYTES = 2**26
_HELLO_SECONDS, _PATIENCE_SECONDS = 0.2, 2.0
_HEARTBEAT_MS, _FROZEN_MS, _LINGER_MS = 500, 3000, 1000


class Link(NamedTuple):
    """What the air and an end must agree on."""

    users: int
    antennas: int
    waveform: str
    rate: float

    @classmethod
    def of(cls, waveform: Waveform, rate: float) -> "Link":
        return cls(waveform.users, waveform.antennas, waveform.settings.waveform, rate)


def open_socket(kind: int) -> zmq.Socket:
    """Makes a socket that notices a peer whose process is frozen, and waits for a slow one."""
    socket = zmq.Context().socket(kind)
    socket.heartbeat_ivl, socket.heartbeat_timeout = _HEARTBEAT_MS, _FROZEN_MS
    socket.maxmsgsize, socket.linger = MOST_MESSAGE_BYTES, 0
    return socket


def close_socket(socket: zmq.Socket) -> None:
    socket.close(_LINGER_MS)
    socket.context.term()


def pack(kind: str, samples: np.ndarray | None = None, **facts: Any) -> list[bytes]:
    data = b"" if samples is None else samples.astype("<c8", copy=False).tobytes()
    return [json.dumps({"format_version": VERSION, "kind": kind, **facts}).encode(), data]


def unpack(parts: list[bytes]) -> tuple[dict[str, Any], np.ndarray]:
    """Raises ValueError for anything but a message of this version."""
    try:
        text, data = parts
        header = json.loads(text[:4096])
        if header["format_version"] == VERSION and isinstance(header["kind"], str):
            return header, np.frombuffer(data, "<c8")
    except (ValueError, KeyError, TypeError, RecursionError):
        pass
    raise ValueError("a message is not of this release's air; check --air-address at all ends")


class AirEnd:
    """The transmitter's connection to the air, or that of one user's receiver."""

    def __init__(self, address: str, link: Link, user: int | None = None) -> None:
        self._address, self._facts = address, {"link": link, "user": user}
        self._socket = open_socket(zmq.DEALER)
        self._socket.immediate = True
        Endpoint(address, "dealer", bind=False).attach(self._socket)
        self._greeted_at, self._connected_at, self._has_said = 0.0, time.monotonic(), False

    def poll(self, seconds: float) -> tuple[str, np.ndarray] | None:
        """Waits this long for the air's next message. A new air is greeted meanwhile."""
        if time.monotonic() - self._greeted_at > _HELLO_SECONDS:
            self._greeted_at = time.monotonic()
            self._note_presence(self.send("hello"))
        if not self._socket.poll(round(1000 * seconds)):
            return None
        header, samples = unpack(self._socket.recv_multipart())
        if header["kind"] == "refused":
            raise SettingError(str(header.get("cause")))
        return header["kind"], samples

    def send(self, kind: str, samples: np.ndarray | None = None) -> bool:
        """Returns False if no air is there to take it."""
        try:
            self._socket.send_multipart(pack(kind, samples, **self._facts), zmq.NOBLOCK)
        except zmq.Again:
            return False
        return True

    def close(self) -> None:
        close_socket(self._socket)

    def _note_presence(self, present: bool) -> None:
        if present:
            self._connected_at, self._has_said = time.monotonic(), False
        elif not self._has_said and time.monotonic() - self._connected_at > _PATIENCE_SECONDS:
            self._has_said = True
            routine.warning("waiting for the air at %s; `ciprecode air` starts it", self._address)
