"""Sending CSI from a program. Needs no GNU Radio."""

import math
import time
import weakref
from collections.abc import Iterator
from types import TracebackType

import numpy as np
import zmq
from numpy.typing import ArrayLike

from ...common import checks
from ..update import MAX_MESSAGE_BYTES, VALUE, Update
from . import native_format
from .endpoint import DEFAULT_ADDRESS, QUEUED_MESSAGES, SILENT_SECONDS, Endpoint, secure_sender

SOCKETS = {"push": zmq.PUSH, "pub": zmq.XPUB}
FORMATS = ("native", "raw")
_MESSAGE_BYTES = 2**20
_POLL_MS = 100  # short waits keep Ctrl-C working
_FORGOTTEN_LINGER_MS = 2000


def matrices_per_message(*shape: int) -> int:
    return max(1, _MESSAGE_BYTES // (math.prod(shape) * VALUE.itemsize))


def split(update: Update) -> Iterator[Update]:
    """Cuts an update into pieces that each make a message of at most about 1 MiB."""
    step = matrices_per_message(*update.matrices.shape[1:])
    for start in range(0, len(update.matrices), step):
        first_symbol = update.first_symbol + start * update.hold
        yield update._replace(
            matrices=update.matrices[start : start + step], first_symbol=first_symbol
        )


class CsiPublisher:
    """Sends channel matrices to a precoder, and loses none to a slow join or a slow reader.

    `send` waits until a precoder is there and has room, for at most `timeout` seconds if that
    is given. `socket` is "push" for a precoder's "pull", or "pub" for its "sub". `format` is
    "native" or "raw", and `keys` is a folder from `ciprecode csi keys`.

    >>> with CsiPublisher("tcp://127.0.0.1:*") as publisher:
    ...     publisher.address.startswith("tcp://127.0.0.1:")  # give it to the precoder, then `send`
    True
    """

    _give_up_ms = 0  # on data that is not taken; never, since a slow reader must lose none

    def __init__(
        self,
        address: str = DEFAULT_ADDRESS,
        socket: str = "push",
        bind: bool = True,
        format: str = "native",
        keys: str = "",
        timeout: float | None = None,
    ) -> None:
        kind = SOCKETS[checks.one_of("socket", socket, SOCKETS)]
        self._raw = checks.one_of("format", format, FORMATS) == "raw"
        self._timeout = math.inf if timeout is None else checks.number("timeout", timeout, least=0)
        self._next_symbol: dict[int | None, int] = {}
        self._needs_subscriber, self._topics = kind == zmq.XPUB, 0
        self._context = zmq.Context()
        self._socket = self._context.socket(kind)
        # A program that just ends still gets its last messages out.
        self._finalizer = weakref.finalize(self, _release, self._socket, _FORGOTTEN_LINGER_MS)
        self._socket.sndhwm, self._socket.immediate = QUEUED_MESSAGES, True
        self._socket.sndtimeo = self._poll_ms = round(min(_POLL_MS, 1000 * self._timeout))
        self._socket.tcp_maxrt = self._give_up_ms
        if self._needs_subscriber:
            self._socket.xpub_nodrop = True
        if keys:
            secure_sender(self._socket, keys)
        self._endpoint = Endpoint(address, socket, bool(bind))
        self.address = self._endpoint.attach(self._socket)

    def send(
        self,
        channel: ArrayLike,
        *,
        first_symbol: int | None = None,
        symbols_per_matrix: int = 1,
        user: int | None = None,
        noise_power: float = 0.0,
        subcarriers: ArrayLike | None = None,
    ) -> None:
        """Sends a (K, Nt) matrix or (N, K, Nt) matrices; with `user`, an (Nt,) row or (N, Nt) rows.

        They apply from `first_symbol`, which by default follows on from the last call. For
        wideband CSI, `subcarriers` lists S subcarriers, counted from the centre and rising, and
        each matrix or row gains a first axis of that length.
        """
        matrices = np.asarray(channel, VALUE)
        indices = None if subcarriers is None else _checked_subcarriers(subcarriers)
        dimensions = (2 if user is None else 1) + (indices is not None)
        if matrices.ndim not in (dimensions, dimensions + 1) or matrices.size == 0:
            wanted = "(K, Nt) or (N, K, Nt)" if user is None else "(Nt,) or (N, Nt)"
            if indices is not None:
                wanted = wanted.replace("(N, ", "(N, S, ").replace("(", "(S, ", 1)
            raise ValueError(f"channel has shape {matrices.shape}; it must be {wanted}")
        shape: tuple[int, ...] = checks.size(
            matrices.shape[-2] if user is None else 1, matrices.shape[-1]
        )
        if indices is not None:
            shape = (matrices.shape[-dimensions], *shape)
            if shape[0] != len(indices):
                raise ValueError(
                    f"channel has {shape[0]} subcarriers, but {len(indices)} are listed"
                )
        if self._raw and (user, first_symbol, noise_power) != (None, None, 0):
            raise ValueError("raw carries no user, first_symbol or noise_power; use native")
        if first_symbol is None:
            first_symbol = self._next_symbol.get(user, 0)
        update = Update(
            matrices.reshape(-1, *shape),
            checks.whole("first_symbol", first_symbol, least=0),
            checks.whole("symbols_per_matrix", symbols_per_matrix, most=native_format.MAX_HOLD),
            None if user is None else checks.whole("user", user, 0, checks.MAX_SIZE - 1),
            checks.number("noise_power", noise_power, 0, 1e38),
            indices,
        )
        for piece in split(update):
            self.send_update(piece)

    def send_update(self, update: Update) -> None:
        """Sends CSI that is ready made, as from a recording or a receiver."""
        if update.subcarriers is not None and self._raw:
            raise ValueError("raw carries no subcarriers; use native")
        if not self._finalizer.alive:
            raise ValueError("this CsiPublisher is closed")
        message = update.matrices.tobytes() if self._raw else native_format.encode(update)
        if len(message) > MAX_MESSAGE_BYTES:
            raise ValueError(
                f"this CSI makes a message of {len(message)} bytes, and the limit is "
                f"{MAX_MESSAGE_BYTES}; send one user at a time"
            )
        deadline = time.monotonic() + self._timeout
        while not self.try_send(message):
            if time.monotonic() >= deadline:
                peer = "SUB" if self._needs_subscriber else "PULL"
                raise TimeoutError(
                    f"no precoder took CSI for {self._timeout:g} s; check that one runs, "
                    f"has a {peer} socket, and {self._endpoint.peer_action} {self.address}"
                )
        self._next_symbol[update.user] = update.end

    def try_send(self, message: bytes, first_part: bytes = b"") -> bool:
        """Sends one message if there is room for it, and returns whether there was."""
        if self._needs_subscriber:
            while self._socket.poll(0 if self._topics else self._poll_ms):
                notice = self._socket.recv()
                self._topics += {b"\x01": 1, b"\x00": -1}.get(notice[:1], 0)
            if not self._topics:
                return False
        try:
            if first_part:
                self._socket.send(first_part, zmq.SNDMORE)
            self._socket.send(message, copy=len(message) < zmq.COPY_THRESHOLD)
        except zmq.Again:
            return False
        return True

    def close(self, wait: bool = True) -> None:
        """Waits, within the timeout, until all that was sent has left."""
        if self._finalizer.detach():
            linger = -1 if self._timeout > 2e6 else round(1000 * self._timeout)  # an int of ms
            _release(self._socket, linger if wait else 0)

    def __enter__(self) -> "CsiPublisher":
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        self.close(wait=error is None)


class ReportPublisher(CsiPublisher):
    """Sends a receiver's reports, which are worth nothing once they are late.

    TCP sends no keepalive while data is unanswered, and retries that up to two minutes apart.
    This gives such a connection up, so that a transmitter that comes back is reached at once.
    """

    _give_up_ms = 1000 * SILENT_SECONDS


def _checked_subcarriers(subcarriers: ArrayLike) -> np.ndarray:
    indices, most = np.asarray(subcarriers), native_format.MAX_SUBCARRIERS
    if indices.dtype.kind in "iu" and indices.ndim == 1 and 0 < len(indices) <= most:
        indices = indices.astype(np.int64)
        if (np.diff(indices) > 0).all() and np.abs(indices).max() < 2**15:
            return indices
    raise ValueError(f"subcarriers must be 1 to {most} rising whole numbers, as in range(-32, 32)")


def _release(socket: zmq.Socket, linger_ms: int) -> None:
    socket.close(linger_ms)
    socket.context.term()
