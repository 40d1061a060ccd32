"""UDP datagrams as packets, one for one."""

import ipaddress
import socket
from contextlib import suppress
from typing import Any

from ..checks import SettingError
from ..coding.fragments import MOST_PACKET_BYTES
from ..faults import Faults, log
from .files import Send

_BUFFER_BYTES = 2**22
_MOST_AT_ONCE = 1024  # so that a flood cannot hold the caller


def _resolve(address: str) -> tuple[socket.socket, Any]:
    """PORT, which is on loopback; or HOST:PORT."""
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
    """A socket cannot hold its sender back, so what does not fit is counted."""

    finished = False

    def __init__(self, address: str, faults: Faults) -> None:
        self._socket, place = _resolve(address)
        self._address, self._faults = address, faults
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER_BYTES)
        self._socket.setblocking(False)
        try:
            self._socket.bind(place)
        except OSError as error:
            raise OSError(f"cannot listen on UDP {address}: {error.strerror}") from None
        if not ipaddress.ip_address(place[0].partition("%")[0]).is_loopback:
            log.warning("anyone who can reach UDP %s can put packets on the air", address)

    def feed(self, send: Send) -> None:
        with suppress(BlockingIOError):
            for _ in range(_MOST_AT_ONCE):
                datagram = self._socket.recv(MOST_PACKET_BYTES)
                if not datagram or not send(datagram):
                    why = "its queue is full; slow the sender" if datagram else "it is empty"
                    self._faults.note(
                        "dropped_packets", f"dropped a datagram on {self._address}: {why}"
                    )


class DatagramOutlet:
    def __init__(self, address: str, faults: Faults) -> None:
        self._socket, self._place = _resolve(address)
        self._faults = faults

    def take(self, packet: bytes) -> None:
        try:
            self._socket.sendto(packet, self._place)
        except OSError as error:
            cause = f"a packet of {len(packet)} bytes cannot go out as UDP: {error.strerror}"
            self._faults.note("dropped_packets", cause)
