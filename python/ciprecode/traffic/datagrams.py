"""UDP datagrams as packets, one for one."""

import ipaddress
import socket
import struct
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from ..common.faults import Faults, SettingError, log
from ..mac.arq.fragments import MOST_PACKET_BYTES
from .files import Send

_BUFFER_BYTES = 2**22
_MOST_AT_ONCE = 1024  # so that a flood cannot hold the caller
_MOST_ROUNDS = 16
_SO_MEMINFO, _MEMORY = 55, struct.Struct("9I")  # Linux's option, whose ninth number counts drops


def _resolve(address: str) -> tuple[socket.socket, Any]:
    """Returns a socket and an address for HOST:PORT, or for a PORT on loopback."""
    host, _, port = address.rpartition(":")
    if not (port.isascii() and port.isdigit() and 0 < int(port) < 2**16):
        raise SettingError(
            f"{address!r} is no UDP address; write a port such as 9000, or HOST:PORT"
        )
    try:
        found = socket.getaddrinfo(host.strip("[]") or "127.0.0.1", port, type=socket.SOCK_DGRAM)
    except socket.gaierror as error:
        raise OSError(f"cannot find the host of {address}: {error.strerror}") from None
    family, *_, place = min(found, key=lambda each: each[0] != socket.AF_INET)
    return socket.socket(family, socket.SOCK_DGRAM), place


class DatagramInlet:
    """Takes datagrams from a port. UDP cannot slow its sender, so what does not fit is counted."""

    finished = False

    def __init__(self, address: str, refuse: Callable[[str, int], None]) -> None:
        """`refuse` is told the cause and the number of the datagrams that are dropped."""
        self._socket, place = _resolve(address)
        self._address, self._refuse, self._overflows = address, refuse, 0
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER_BYTES)
        self._socket.setblocking(False)
        try:
            self._socket.bind(place)
        except OSError as error:
            raise OSError(f"cannot listen on UDP {address}: {error.strerror}") from None
        if not ipaddress.ip_address(place[0].partition("%")[0]).is_loopback:
            log.warning("anyone who can reach UDP %s can put packets on the air", address)

    def feed(self, send: Send) -> None:
        self._take(send, "its queue is full; slow the sender")

    def close(self) -> None:
        """Counts what still waits in the socket, and frees the port."""
        for _ in range(_MOST_ROUNDS):
            if not self._take(lambda datagram: False, "the run has ended"):
                break
        self._socket.close()

    def _take(self, send: Send, why_not: str) -> bool:
        """Returns whether more datagrams may be waiting."""
        if overflows := _overflows(self._socket) - self._overflows:
            self._overflows += overflows
            self._drop("they came faster than they were read; slow the sender", overflows)
        with suppress(BlockingIOError):
            for _ in range(_MOST_AT_ONCE):
                datagram = self._socket.recv(MOST_PACKET_BYTES)
                if not datagram or not send(datagram):
                    self._drop(why_not if datagram else "one is empty", 1)
            return True
        return False

    def _drop(self, why: str, count: int) -> None:
        self._refuse(f"dropped datagrams on {self._address}: {why}", count)


def _overflows(port: socket.socket) -> int:
    """Returns how many datagrams Linux has dropped because the socket's buffer was full."""
    with suppress(OSError, struct.error):  # other systems do not say
        return _MEMORY.unpack(port.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, _MEMORY.size))[-1]
    return 0


class DatagramOutlet:
    """Sends each packet on as a datagram, without waiting, and counts those that do not arrive."""

    def __init__(self, address: str, faults: Faults) -> None:
        self._socket, place = _resolve(address)
        self._address, self._faults = address, faults
        self._socket.setblocking(False)
        try:
            self._socket.connect(place)  # only then does the system say that nobody listens
        except OSError as error:
            raise OSError(f"cannot send to UDP {address}: {error.strerror}") from None

    def take(self, packet: bytes) -> None:
        try:
            try:
                self._socket.send(packet)
            except ConnectionRefusedError:  # this tells of the one before, and sends nothing
                self._note_refusal()
                self._socket.send(packet)
        except OSError as error:
            cause = f"a packet of {len(packet)} bytes cannot go out as UDP: {error.strerror}"
            self._faults.note("dropped_datagrams", cause)

    def close(self) -> None:
        if self._socket.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
            self._note_refusal()
        self._socket.close()

    def _note_refusal(self) -> None:
        cause = f"nothing listens on UDP {self._address}; start the program that reads it"
        self._faults.note("dropped_datagrams", cause)
