"""From messages to updates: each format's way of saying which symbols a matrix is for."""

from collections import deque
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ...common import checks
from ...common.faults import Faults
from ...common.settings import store
from ..update import MAX_MESSAGE_BYTES, VALUE, MalformedError, Update
from . import native_format, status
from .stock_formats import CutVectorError, parse_pdu, parse_raw, parse_tagged

FORMATS = ("native", "raw", "tagged", "pdu", "pdu-swapped")
Message = bytes | memoryview


def likely_format(message: Message) -> str | None:
    if message[:4] in (native_format.MAGIC, status.MAGIC):
        return "native"
    for name, parse in (("tagged", parse_tagged), ("pdu", parse_pdu), ("raw", parse_raw)):
        with suppress(MalformedError):
            parse(message)
            return name
    return None


@dataclass(frozen=True)
class Format:
    name: str = "native"
    shape: tuple[int, int] | None = None  # only `native` can do without
    hold: int = 1  # symbols a matrix, for the formats that do not say
    vlen: int = 0  # the item length of a `tagged` sender; 0 to work it out
    wideband: bool = False  # version 2 of `native` is taken too
    from_receivers: bool = False  # so that one that leaves is named as such

    def __post_init__(self) -> None:
        checks.one_of("csi_format", self.name, FORMATS)
        hold = checks.whole("symbols_per_matrix", self.hold, most=native_format.MAX_HOLD)
        store(self, hold=hold, vlen=checks.whole("csi_vlen", self.vlen, least=0))
        if self.shape is None and self.name != "native":
            raise checks.SettingError(
                f"the {self.name} format carries no shape; give users and antennas"
            )

    def decoder(self, faults: Faults) -> "Decoder":
        kinds = {"native": _Native, "raw": _Raw, "tagged": _Tagged, "pdu": PduDecoder}
        return kinds[self.name.removesuffix("-swapped")](self, faults)


class Decoder:
    def __init__(self, wire_format: Format, faults: Faults) -> None:
        self._format = wire_format
        self._faults = faults
        self.from_receivers = wire_format.from_receivers
        self._shape = wire_format.shape or (0, 0)
        self._size = self._shape[0] * self._shape[1]
        self.statuses: deque[status.Status] = deque(maxlen=2 * checks.MAX_SIZE)
        self._position = 0  # values so far, for the formats that count them
        self._partial: np.ndarray = np.empty(0, VALUE)

    def decode(self, message: Message) -> list[Update]:
        """Returns a message's updates. A bad message is counted, and gives none."""
        try:
            if len(message) > MAX_MESSAGE_BYTES:
                raise MalformedError(f"over the limit of {MAX_MESSAGE_BYTES} bytes; send less")
            return self._decode(message)
        except MalformedError as error:
            likely, name = likely_format(message), self._format.name
            hint = f"; it looks like {likely}" if likely and not name.startswith(likely) else ""
            self._faults.note("csi_rejected", f"{error}: not a valid {name} CSI message{hint}")
            return []

    def sender_left(self) -> None:
        """Drops any half of a matrix, so that the next sender starts with a whole one."""
        if len(self._partial):
            self._faults.note("csi_rejected", "the sender left in the middle of a matrix")
            self._position -= len(self._partial)
            self._partial = self._partial[:0]

    def _decode(self, message: Message) -> list[Update]:
        raise NotImplementedError

    def _assemble(self, values: np.ndarray) -> list[Update]:
        """The whole matrices among the values that come next, and those held back so far."""
        start = self._position - len(self._partial)
        self._position += len(values)
        if len(self._partial):
            values = np.concatenate([self._partial, values])
        skip = -start % self._size  # the rest of a matrix whose start was lost
        count = max(len(values) - skip, 0) // self._size
        end = skip + count * self._size
        self._partial = values[end:].copy()
        if count == 0:
            return []
        first_symbol = (start + skip) // self._size * self._format.hold
        return [
            Update(values[skip:end].reshape(count, *self._shape), first_symbol, self._format.hold)
        ]


class _Native(Decoder):
    def _decode(self, message: Message) -> list[Update]:
        if message[:4] == status.MAGIC:
            self.statuses.append(status.decode(message))
            return []
        if message[:6] == native_format.WIDEBAND_START and not self._format.wideband:
            raise MalformedError("its version is 2, with subcarriers, which only OFDM can use")
        update = native_format.decode(message)
        if self._format.shape is not None:
            users, antennas = self._shape
            rows, columns = update.matrices.shape[-2:]
            if columns != antennas or (update.user is None and rows != users):
                raise MalformedError(f"its shape is {rows} x {columns}, not {users} x {antennas}")
            if update.user is not None and update.user >= users:
                raise MalformedError(
                    f"it is for user {update.user}, but users are 0 to {users - 1}"
                )
        return [update]


class _Raw(Decoder):
    def _decode(self, message: Message) -> list[Update]:
        if likely_format(message) not in ("raw", None):
            raise MalformedError("it has a header")
        return self._assemble(parse_raw(message))


class PduDecoder(Decoder):
    def _decode(self, message: Message) -> list[Update]:
        try:
            values = parse_pdu(message, swapped=self._format.name == "pdu-swapped")
        except CutVectorError as error:
            self._pass_over(error.claimed)
            raise
        return self.from_values(values)

    def from_values(self, values: np.ndarray) -> list[Update]:
        if len(values) == 0 or len(values) % self._size:
            self._pass_over(len(values))
            users, antennas = self._shape
            raise MalformedError(f"{len(values)} values do not make {users} x {antennas} matrices")
        return self._assemble(values)

    def _pass_over(self, values: int) -> None:
        """Leaves a gap for a spoilt vector, so that later ones keep their places."""
        if values * VALUE.itemsize <= MAX_MESSAGE_BYTES:
            self._position += max(1, round(values / self._size)) * self._size


class _Tagged(Decoder):
    """Offsets count items, and the header does not say how long an item is."""

    _MOST_HELD = 4

    def __init__(self, wire_format: Format, faults: Faults) -> None:
        super().__init__(wire_format, faults)
        self._vlens = {wire_format.vlen} if wire_format.vlen else {1, self._shape[1], self._size}
        self._previous: tuple[int, int] | None = None
        self._held: deque[tuple[int, np.ndarray]] = deque()

    def _decode(self, message: Message) -> list[Update]:
        offset, values = parse_tagged(message)
        if len(self._vlens) > 1:
            self._narrow_vlens(offset, len(values))
        self._held.append((offset, values))
        if len(self._vlens) > 1 and offset > 0:
            if len(self._held) > self._MOST_HELD:
                self._held.popleft()
                raise MalformedError("its offsets do not show the vector length; set csi_vlen")
            return []
        updates = []
        while self._held:
            offset, values = self._held.popleft()
            if offset * max(self._vlens) != self._position:  # the schedule counts gaps and repeats
                self._position, self._partial = offset * max(self._vlens), self._partial[:0]
            updates += self._assemble(values)
        return updates

    def _narrow_vlens(self, offset: int, length: int) -> None:
        vlens = {vlen for vlen in self._vlens if length % vlen == 0}
        if self._previous is not None and offset > self._previous[0]:
            items, values = offset - self._previous[0], self._previous[1]
            contiguous = {vlen for vlen in vlens if items * vlen == values}
            if not contiguous and values % items == 0 and values // items > self._size:
                raise MalformedError(f"its items seem {values // items} long; set csi_vlen")
            vlens = contiguous or {vlen for vlen in vlens if items * vlen > values}
        self._vlens, self._previous = vlens or self._vlens, (offset, length)
