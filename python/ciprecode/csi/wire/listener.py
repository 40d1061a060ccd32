"""The receiving socket: messages in, and the faults of the connection counted."""

import time
import weakref
from collections.abc import Callable

import zmq
from zmq.utils.monitor import recv_monitor_message

from ...common import checks
from ...common.faults import Faults, log
from ..update import MAX_MESSAGE_BYTES, Update
from . import status
from .decoders import Decoder, Message
from .endpoint import QUEUED_MESSAGES, Endpoint, Gate

SOCKETS = {"pull": zmq.PULL, "sub": zmq.SUB}
_PEERS = {"pull": "PUSH", "sub": "PUB"}
_SMALL_BYTES = 2**16  # smaller frames are copied, or each would pin one of ZMQ's read buffers
_RETRY_SECONDS = 0.3  # ZMQ retries sooner than this, if it ever will
_WATCH_SECONDS = 0.02
_NO_WAIT = int(zmq.NOBLOCK)
_REFUSALS = (
    zmq.EVENT_HANDSHAKE_FAILED_AUTH
    | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
    | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
)


class Listener:
    def __init__(self, endpoint: Endpoint, decoder: Decoder, faults: Faults, key: str = "") -> None:
        kind = SOCKETS[checks.one_of("csi_socket", endpoint.kind, SOCKETS)]
        self.endpoint, self._faults = endpoint, faults
        self._decoder = decoder
        self._left = False
        self._cut_off_at: float | None = None
        self._watched_at = 0.0
        self._context = zmq.Context()  # our own, so that closing it frees the port at once
        # Collected together, a context would wait for ever for sockets that it no longer knows.
        sockets: list[zmq.Socket] = []
        self._release = weakref.finalize(self, _release, self._context, sockets)
        self._release.atexit = False  # a flowgraph may still be reading
        try:
            self._socket = socket = self._context.socket(kind)
            socket.rcvhwm, socket.maxmsgsize = QUEUED_MESSAGES, MAX_MESSAGE_BYTES
            if kind == zmq.SUB:
                socket.subscribe(key)
            self._gate = Gate(socket, endpoint.keys) if endpoint.keys else None
            self._monitor = socket.get_monitor_socket(
                zmq.EVENT_DISCONNECTED | zmq.EVENT_CONNECT_RETRIED | _REFUSALS
            )
            self.address = endpoint.attach(socket)
        except BaseException:
            self._release()
            raise
        sockets += [socket, self._monitor, *([self._gate.requests] if self._gate else [])]
        self._poller = zmq.Poller()
        for source in sockets:
            self._poller.register(source, zmq.POLLIN)
        if endpoint.exposed:
            log.warning(
                "anyone who can reach %s can steer the transmitter; use `ciprecode csi keys`",
                self.address,
            )

    def close(self) -> None:
        self._release()

    def checklist(self) -> str:
        """Says what to check when nothing arrives."""
        keys = ", with the sender's key" if self.endpoint.keys else ""
        peer, side = _PEERS[self.endpoint.kind], self.endpoint.peer_action
        return f"check that the sender runs, has a {peer} socket, and {side} {self.address}{keys}"

    def wait(self, seconds: float) -> None:
        if self._poller.poll(max(1, round(1000 * seconds))):
            self._watch()

    def read(self) -> list[Update] | None:
        """The next message's updates, or None when no message is waiting."""
        message = self.read_message()
        return None if message is None else self._decoder.decode(message)

    def read_reports(self, take: Callable[[bytes], bool], most: int) -> list[Update] | None:
        """Offers up to `most` messages to `take`, and decodes the first that it leaves.

        It returns None if none is left over. Reports are small, and so faster to copy.
        """
        if time.monotonic() - self._watched_at > _WATCH_SECONDS:
            self._watch()
        try:
            for _ in range(most):
                if not take(message := self._socket.recv(_NO_WAIT)):
                    while self._socket.get(zmq.RCVMORE):
                        later = self._socket.recv()  # a status comes in each version, newest first
                        message = message if message.startswith(status.MAGIC) else later
                    return self._decoder.decode(message)
        except zmq.Again:
            self._settle_departure()
        return None

    def read_message(self) -> Message | None:
        if time.monotonic() - self._watched_at > _WATCH_SECONDS:
            self._watch()
        try:
            frame = self._socket.recv(zmq.NOBLOCK, copy=False)
        except zmq.Again:
            self._settle_departure()
            return None
        while frame.more:  # the frames before the last are the key
            frame = self._socket.recv(copy=False)
        return frame.bytes if len(frame.buffer) < _SMALL_BYTES else frame.buffer

    def _watch(self) -> None:
        self._watched_at = time.monotonic()
        if self._gate:
            self._gate.answer()
        while self._monitor.poll(0):
            event = recv_monitor_message(self._monitor)["event"]
            if event == zmq.EVENT_DISCONNECTED:
                self._left = True
                self._cut_off_at = None if self.endpoint.bind else self._watched_at
            elif event == zmq.EVENT_CONNECT_RETRIED:
                self._cut_off_at = None
            else:
                self._faults.note(
                    "csi_rejected", f"a peer failed the handshake; {self.checklist()}"
                )

    def _settle_departure(self) -> None:
        """Reports a sender that has left. Call it only once its messages have been read."""
        limit = f"a message over {MAX_MESSAGE_BYTES // 2**20} MiB"
        if self._cut_off_at is not None:
            if time.monotonic() - self._cut_off_at < _RETRY_SECONDS:
                return
            # After a protocol error, ZMQ gives up on the address for good.
            self._faults.note("csi_rejected", f"cut off a sender, for {limit} or a bad handshake")
            self._cut_off_at = None
            try:
                self._socket.disconnect(self.address)
            except zmq.ZMQError as error:
                log.debug("ZMQ had already forgotten %s: %s", self.address, error)
            self._socket.connect(self.address)
        elif self._left and self._decoder.from_receivers:
            self._faults.note("csi_disconnects", "a receiver has stopped, or lost its connection")
        elif self._left:
            cause = f", or was cut off for {limit}" if self.endpoint.bind else ""
            self._faults.note("csi_disconnects", f"a CSI sender left{cause}")
        if self._left:
            self._left = False
            self._decoder.sender_left()


def _release(context: zmq.Context, sockets: list[zmq.Socket]) -> None:
    if sockets:
        sockets[0].disable_monitor()
    context.destroy(linger=0)
