"""IP packets through a TUN interface that the user has made. See docs/ip.md."""

import errno
import fcntl
import getpass
import ipaddress
import math
import os
import re
import shlex
import socket
import struct
import time
from collections import deque
from contextlib import suppress
from pathlib import Path

from ..common.faults import Faults, SettingError, log
from ..mac.arq.fragments import MOST_PACKET_BYTES
from ..mac.source import PacketSource
from .files import Send

FAULTS = "packets_for_no_user", "malformed_packets", "congestion_drops", "undelivered_packets"
FIRST_HOST = 2  # the end of user 0's address, unless addresses are given
_TUNSETIFF, _TUN_WITHOUT_HEADER = 0x400454CA, 0x1001
_SIOCGIFFLAGS, _IS_UP = 0x8913, 1
_REQUEST = struct.Struct("16sH22x")
_TCP, _UDP = 6, 17
_MOST_AT_ONCE = 1024  # so that a flood cannot hold a frame up
_TARGET, _INTERVAL, _LONGEST_WAIT = 0.03, 0.2, 0.5  # seconds
_MOST_BYTES = 2**20  # that wait for one user
_SMALL_BYTES = 256
Address = ipaddress.IPv4Address | ipaddress.IPv6Address


def attach(name: str, address: str) -> int:
    """Opens an interface that exists and is up. An error gives the command that would mend it."""
    if not re.fullmatch(r"[\w.-]{1,15}", name, re.ASCII):
        raise SettingError(f"{name!r} cannot name an interface; use a short word such as ci0")
    up = f"sudo ip link set {name} up"
    make = (
        f"sudo ip tuntap add dev {name} mode tun user {shlex.quote(_user_name())} && "
        f"sudo ip address add {address} dev {name} && {up}"
    )
    if name not in (known for _, known in socket.if_nameindex()):
        raise OSError(f"there is no interface {name}; make it once with: {make}")
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        flags = _REQUEST.unpack(fcntl.ioctl(probe, _SIOCGIFFLAGS, _REQUEST.pack(name.encode(), 0)))
    if not flags[1] & _IS_UP:
        raise OSError(f"the interface {name} is down; run: {up}")
    try:
        descriptor = os.open("/dev/net/tun", os.O_RDWR | os.O_NONBLOCK)
    except OSError as error:
        cure = "sudo modprobe tun && sudo chmod 666 /dev/net/tun"
        raise OSError(f"cannot open /dev/net/tun: {error.strerror}; run: {cure}") from None
    try:
        fcntl.ioctl(descriptor, _TUNSETIFF, _REQUEST.pack(name.encode(), _TUN_WITHOUT_HEADER))
    except OSError as error:
        os.close(descriptor)
        causes = {
            errno.EBUSY: "is in use; each `transmit` and `receive` needs an interface of its own",
            errno.EPERM: f"is another user's; run: sudo ip link delete {name} && {make}",
            errno.EINVAL: "is no plain TUN interface; name another",
        }
        raise OSError(f"{name} {causes.get(error.errno or 0, error.strerror)}") from None
    _warn_of_strict_filter()
    return descriptor


def _user_name() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        return str(os.getuid())


def _warn_of_strict_filter() -> None:
    with suppress(OSError):
        folder = Path("/proc/sys/net/ipv4/conf")
        modes = {own.name: int((own / "rp_filter").read_text()) for own in folder.iterdir()}
        if 1 in (max(mode, modes["all"]) for name, mode in modes.items() if name != "default"):
            log.warning(
                "this host drops packets whose replies would take another way, as ours do; "
                "run: sudo sysctl net.ipv4.conf.all.rp_filter=2"
            )


def parse(packet: bytes) -> tuple[Address, bytes] | None:
    """Returns a packet's destination and what tells its flow from others, or None if malformed."""
    version, size = packet[0] >> 4 if packet else 0, len(packet)
    if version == 4 and 20 <= (start := 4 * (packet[0] & 15)) <= size:
        length, fragment, protocol = struct.unpack_from(">2xH2xHxB", packet)
        ends, has_ports = packet[12:20], not fragment & 0x3FFF
    elif version == 6 and size >= (start := 40):
        length, protocol = 40 + int.from_bytes(packet[4:6], "big"), packet[6]
        ends, has_ports = packet[8:40], True
    else:
        return None
    if length != size:
        return None
    ports = packet[start : start + 4] if has_ports and protocol in (_TCP, _UDP) else b""
    return ipaddress.ip_address(ends[len(ends) // 2 :]), bytes([protocol]) + ends + ports


class _Flow:
    """One flow's packets. It drops as CoDel does, which tells TCP to slow down early and gently."""

    def __init__(self) -> None:
        self.packets: deque[tuple[float, bytes]] = deque()  # with their times of arrival
        self._drop_at, self._drops = math.inf, 0

    def must_drop(self, now: float) -> bool:
        """Tells whether to drop the oldest packet."""
        if (waited := now - self.packets[0][0]) < _TARGET:
            self._drop_at, self._drops = math.inf, 0
        elif now >= self._drop_at or self._drop_at == math.inf:
            self._drops += 1
            self._drop_at = now + _INTERVAL / self._drops**0.5
            return self._drops > 1
        return waited > _LONGEST_WAIT


class UserQueue:
    """One user's IP packets. Its flows take turns, so that a ping passes a download."""

    finished = False

    def __init__(self, inlet: "TunInlet", user: int) -> None:
        self._inlet, self._user = inlet, user
        self._flows: dict[bytes, _Flow] = {}  # in the order of their turns
        self._bytes = 0

    def put(self, flow: bytes, packet: bytes, now: float) -> None:
        if self._bytes + len(packet) > _MOST_BYTES:
            self._drop()
            return
        self._bytes += len(packet)
        if flow not in self._flows and len(packet) <= _SMALL_BYTES:
            self._flows = {flow: _Flow()} | self._flows  # or a ping waits for each download's turn
        self._flows.setdefault(flow, _Flow()).packets.append((now, packet))

    def feed(self, send: Send) -> None:
        """Gives the link only what its next frames need, since there the order is fixed."""
        self._inlet.read(self._user)
        now = time.monotonic()
        for name, flow in list(self._flows.items()):
            while flow.packets and flow.must_drop(now):
                self._take(name)
                self._drop()
        while self._flows and self._inlet.source.runs_short(self._user):
            if not send(self._take(name := next(iter(self._flows)))):
                self._drop()
            if name in self._flows:
                self._flows[name] = self._flows.pop(name)

    def close(self) -> None:
        while self._flows:
            self._take(next(iter(self._flows)))
            self._inlet.source.refuse(self._user)
        self._inlet.close()

    def _take(self, name: bytes) -> bytes:
        packet = self._flows[name].packets.popleft()[1]
        self._bytes -= len(packet)
        if not self._flows[name].packets:
            del self._flows[name]
        return packet

    def _drop(self) -> None:
        self._inlet.faults.counts["congestion_drops"] += 1  # TCP needs some, so none is logged
        self._inlet.source.refuse(self._user)


class TunInlet:
    """Reads the transmitter's interface, and sorts its packets by their destination."""

    def __init__(
        self,
        name: str,
        users: list[int],
        addresses: list[tuple[int, str]],
        source: PacketSource,
        faults: Faults,
    ) -> None:
        """`addresses` gives users their networks. An address's end names any other user."""
        self.source, self.faults, self._name = source, faults, name
        try:
            routes = [(ipaddress.ip_network(text), user) for user, text in addresses]
        except ValueError as error:
            raise SettingError(f"--user-address: {error}; write it like 0=10.77.0.2") from None
        if len(dict(routes)) < len(set(routes)):
            raise SettingError("--user-address gives one address to two users")
        self._routes = sorted(routes, key=lambda route: -route[0].prefixlen)
        self.queues = {user: UserQueue(self, user) for user in users}
        self._descriptor = attach(name, "10.77.0.1/24")

    def read(self, asking_user: int) -> None:
        """Reads what has come, once for each frame: when the first user asks."""
        if asking_user != next(iter(self.queues)):
            return
        now = time.monotonic()
        try:
            for _ in range(_MOST_AT_ONCE):
                self.sort(os.read(self._descriptor, MOST_PACKET_BYTES), now)
        except BlockingIOError:
            return
        except OSError as error:
            raise OSError(f"the interface {self._name} has gone: {error.strerror}") from None

    def sort(self, packet: bytes, now: float) -> None:
        if (found := parse(packet)) is None:
            self.faults.note("malformed_packets", f"{self._name} gave a packet that is not IP")
        elif found[0].is_multicast:  # Linux sends some of these by itself
            self.faults.counts["packets_for_no_user"] += 1
        elif queue := self.queues.get(self._user_of(found[0])):
            queue.put(found[1], packet, now)
        else:
            cause = f"no user has the address {found[0]}; check it, or give --user-address"
            self.faults.note("packets_for_no_user", cause)

    def close(self) -> None:
        if self._descriptor >= 0:
            os.close(self._descriptor)
            self._descriptor = -1

    def _user_of(self, address: Address) -> int:
        usual = int(address) % (2**8 if address.version == 4 else 2**16) - FIRST_HOST
        if any(user == usual for _, user in self._routes):
            usual = -1
        return next((user for network, user in self._routes if address in network), usual)


class TunOutlet:
    """Hands packets to a receiver's interface, for one user or for several."""

    def __init__(self, name: str, user: int, faults: Faults) -> None:
        self._name, self._faults = name, faults
        self._file = os.fdopen(attach(name, f"10.77.0.{FIRST_HOST + user}/32"), "wb", buffering=0)

    def take(self, packet: bytes) -> None:
        if parse(packet) is None:
            cause = "a packet is not IP; give the transmitter --tun too"
            self._faults.note("malformed_packets", cause)
            return
        try:
            os.write(self._file.fileno(), packet)
        except OSError as error:
            cause = f"{self._name} takes no packets ({error.strerror}); is it still there, and up?"
            self._faults.note("undelivered_packets", cause)

    def close(self) -> None:
        self._file.close()
