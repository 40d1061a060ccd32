"""The seeded test payload, which a receiver works out for itself and answers with bit counts."""

import struct
from collections.abc import Iterable

import numpy as np

from ..coding.constellations import check_order
from ..common import checks
from ..common.seeded import Purpose, Sequence
from ..mac.adaptation.schedule import ChannelOf, Filling, OnOutcome
from ..waveforms.interface import Contents, Waveform

_BIT_COUNTS, _BIT_COUNTS_MARK = struct.Struct("<4sII"), b"CIB1"


class Payload:
    def __init__(self, users: Iterable[int], order: int, seed: int) -> None:
        self._mask = np.uint8(check_order(order) - 1)
        self._draws = [Sequence(checks.seed(seed), Purpose.PAYLOAD, user) for user in users]

    def values(self, start: int, count: int) -> np.ndarray:
        """Returns (count, users) uint8 symbol values, from symbol number `start` on."""
        return (np.array([draws.octets(start, count) for draws in self._draws]) & self._mask).T


def pack_bit_counts(errors: int, bits: int) -> bytes:
    return _BIT_COUNTS.pack(_BIT_COUNTS_MARK, errors, bits)


def parse_bit_counts(data: bytes) -> tuple[int, int] | None:
    if len(data) != _BIT_COUNTS.size:
        return None
    mark, errors, bits = _BIT_COUNTS.unpack(data)
    return (errors, bits) if mark == _BIT_COUNTS_MARK and errors <= bits else None


class SeededSource:
    """The test payload, for every user that can be reached."""

    def __init__(self, waveform: Waveform) -> None:
        self._vectors = waveform.vectors
        self._on_outcome: OnOutcome | None = None
        self._answered = [-1] * waveform.users
        self._payload = Payload(range(waveform.users), waveform.modulation.order, waveform.seed)

    def report_outcomes(self, on_outcome: OnOutcome | None, turns: int) -> None:
        self._on_outcome = on_outcome

    def fill(
        self, number: int, reachable: list[bool], channel_of: ChannelOf | None = None
    ) -> Filling:
        values = self._payload.values(number * self._vectors, self._vectors)
        return Filling(Contents(number, list(map(int, reachable))), values[:, reachable])

    def hear(self, user: int, frame: int, data: bytes) -> bool:
        if (
            self._on_outcome
            and (counts := parse_bit_counts(data))
            and frame != self._answered[user]
        ):
            self._answered[user] = frame
            self._on_outcome(frame, *counts, 0)
        return True

    def restart(self) -> None:
        """Does nothing, since this payload follows from the frame's number alone."""
