"""Where each user's packets come from and go to."""

from functools import partial
from pathlib import Path
from typing import Protocol

from ..common.faults import Faults, SettingError, log
from ..common.seeded import Purpose, Sequence
from ..mac.source import PacketSource
from . import tunnel
from .datagrams import DatagramInlet, DatagramOutlet
from .files import FileReceiver, FileSender, Send
from .settings import TrafficSettings


class Inlet(Protocol):
    @property
    def finished(self) -> bool: ...

    def feed(self, send: Send) -> None:
        """Sends what it has, and never waits."""

    def close(self) -> None: ...


class Outlet(Protocol):
    def take(self, packet: bytes) -> None: ...

    def close(self) -> None: ...


class SeededPackets:
    """Keeps a user's queue full. It fills it over a few frames, so that none is held up."""

    finished = False

    def __init__(self, user: int, seed: int, size: int, frame_bytes: int) -> None:
        self._burst = 1 + frame_bytes // size
        self._bytes, self._size, self._count = Sequence(seed, Purpose.PAYLOAD, user), size, 0
        self._waiting = self._packet()

    def feed(self, send: Send) -> None:
        for _ in range(self._burst):
            if not send(self._waiting):
                return
            self._count += 1
            self._waiting = self._packet()

    def close(self) -> None:
        """It holds nothing to release."""

    def _packet(self) -> bytes:
        return self._bytes.octets(self._count * self._size, self._size).tobytes()


class Traffic:
    """Feeds each user's queue from its inlet, and hands what arrives to its outlet."""

    def __init__(self, settings: TrafficSettings, patient: bool) -> None:
        """`patient` traffic waits for a slow disk, which suits a run that has no clock."""
        self.inlets: dict[int, Inlet] = {}
        self.faults = Faults("dropped_datagrams", *(tunnel.FAULTS if settings.tun else ()))
        self._outlets: dict[int, Outlet] = {}
        self._settings, self._patient = settings, patient
        self._source: PacketSource | None = None

    def open_inlets(self, source: PacketSource, users: int, seed: int) -> None:
        """Makes the source take from the inlets before each frame."""
        self._source, source.before_each_frame = source, self.feed
        ways = self._settings.assigned(("send_file", "udp_in"), list(range(users)))
        for user, (way, text) in ways.items():
            if way == "send_file":
                self.inlets[user] = FileSender(Path(text), self._patient)
            else:
                self.inlets[user] = DatagramInlet(text, partial(source.refuse, user))
        if names := self._settings.tun:
            if len(names) > 1 or names[0][0] is not None or len(ways) == users:
                raise SettingError(
                    "a transmitter has one --tun NAME, for all users that have no file or UDP port"
                )
            others = [user for user in range(users) if user not in ways]
            addresses = self._settings.addresses(others)
            self.inlets |= tunnel.TunInlet(
                names[0][1], others, addresses, source, self.faults
            ).queues
        for user in () if self.inlets else range(users):
            self.inlets[user] = SeededPackets(
                user, seed, self._settings.packet_bytes, source.most_frame_bytes
            )

    def open_outlets(self, users: list[int]) -> None:
        names = self._settings.tun or []
        ways = self._settings.assigned(("save_file", "udp_out", "tun"), users)
        if [user for user, _ in names] == [None]:  # one interface takes all who have no other way
            ways = {user: ways.get(user, ("tun", names[0][1])) for user in users}
        interfaces: dict[str, Outlet] = {}
        paths = [Path(text).resolve() for way, text in ways.values() if way == "save_file"]
        if len(set(paths)) < len(paths):
            raise SettingError("two users cannot save to the same file")
        for user, (way, text) in ways.items():
            if way == "save_file":
                self._outlets[user] = FileReceiver(Path(text), self._patient)
            elif way == "tun":
                own = interfaces.get(text) or tunnel.TunOutlet(text, user, self.faults)
                self._outlets[user] = interfaces[text] = own
            else:
                self._outlets[user] = DatagramOutlet(text, self.faults)

    def feed(self) -> None:
        assert self._source
        for user, inlet in self.inlets.items():
            inlet.feed(partial(self._source.send, user))

    def deliver(self, user: int, packet: bytes) -> None:
        if outlet := self._outlets.get(user):
            outlet.take(packet)

    def has_an_end(self) -> bool:
        return bool(self.inlets) and len(self._files_in()) == len(self.inlets)

    def all_sent(self) -> bool:
        return all(map(self._is_sent, self.inlets))

    def all_received(self) -> bool:
        return bool(self._outlets) and len(self._outlets) == sum(f.ended for f in self._files_out())

    def progress(self) -> str:
        """Says how far the files have come, as text to append to a line."""
        text = ""
        if self._source and (files := self._files_in()):
            queued = self._source.queued_bytes
            done = sum(max(file.offset - queued(user), 0) for user, file in files.items())
            text += f", {done:,} of {sum(file.size for file in files.values()):,} bytes sent"
        if saved := self._files_out():
            text += f", {sum(file.written for file in saved):,} bytes saved"
        return text

    def finish(self) -> bool:
        """Closes everything, logs what became of each file, and returns whether all are whole."""
        for inlet in self.inlets.values():
            inlet.close()
        for outlet in self._outlets.values():
            outlet.close()
        for saved in self._files_out():
            (log.info if saved.complete else log.error)("%s", saved.verdict())
        whole = all(saved.complete for saved in self._files_out())
        for user, file in self._files_in().items():
            assert self._source
            if file.trouble or not self._is_sent(user) or self._source.lost_any(user):
                cause = f": {file.trouble}" if file.trouble else ""
                log.error("%s did not reach user %d whole%s", file.path, user, cause)
                whole = False
        return whole

    def _is_sent(self, user: int) -> bool:
        return self.inlets[user].finished and bool(self._source and self._source.settled(user))

    def _files_in(self) -> dict[int, FileSender]:
        return {user: each for user, each in self.inlets.items() if isinstance(each, FileSender)}

    def _files_out(self) -> list[FileReceiver]:
        return [each for each in self._outlets.values() if isinstance(each, FileReceiver)]
