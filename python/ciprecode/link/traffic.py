"""Where each user's packets come from and go to."""

from dataclasses import dataclass, field
from functools import partial
from typing import Protocol

from ..faults import Faults
from ..seeded import Purpose, Sequence
from .files import FileReceiver, FileSender, Send
from .packets import PacketSource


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
    """Keeps a user's queue full."""

    finished = False

    def __init__(self, user: int, seed: int, size: int) -> None:
        self._bytes, self._size, self._count = Sequence(seed, Purpose.PAYLOAD, user), size, 0
        self._waiting = self._packet()

    def feed(self, send: Send) -> None:
        while send(self._waiting):
            self._count += 1
            self._waiting = self._packet()

    def close(self) -> None:
        """It holds nothing to release."""

    def _packet(self) -> bytes:
        return self._bytes.octets(self._count * self._size, self._size).tobytes()


@dataclass
class Traffic:
    inlets: dict[int, Inlet] = field(default_factory=dict)
    outlets: dict[int, Outlet] = field(default_factory=dict)
    faults: Faults = field(default_factory=lambda: Faults("dropped_datagrams"))

    def close(self) -> None:
        for inlet in self.inlets.values():
            inlet.close()
        for outlet in self.outlets.values():
            outlet.close()

    def feed(self, source: PacketSource) -> None:
        for user, inlet in self.inlets.items():
            inlet.feed(partial(source.send, user))

    def deliver(self, user: int, packet: bytes) -> None:
        if outlet := self.outlets.get(user):
            outlet.take(packet)

    def has_an_end(self) -> bool:
        return bool(self.inlets) and len(self.files_in()) == len(self.inlets)

    def all_sent(self, source: PacketSource) -> bool:
        return all(inlet.finished and source.settled(user) for user, inlet in self.inlets.items())

    def all_received(self) -> bool:
        return bool(self.outlets) and len(self.outlets) == sum(f.ended for f in self.files_out())

    def files_in(self) -> dict[int, FileSender]:
        return {user: each for user, each in self.inlets.items() if isinstance(each, FileSender)}

    def files_out(self) -> list[FileReceiver]:
        return [each for each in self.outlets.values() if isinstance(each, FileReceiver)]
