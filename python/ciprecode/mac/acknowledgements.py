"""The bytes of an acknowledgement. See docs/packets.md.

Version 2 is version 1 with a trailer, so that a program written for version 1 still reads it.
"""

import struct
from typing import NamedTuple

from .fragments import NUMBERS

REPEATED_FRAMES = 8
MOST_AGE = 2**16 - 1  # frames

_FIRST_BYTE, _TRAILER_MARK = 1, b"CIA2"
_HEADER = struct.Struct("<BBHII")  # 1, information, receiver, session, released
_EARLIER = struct.Struct("<HH")  # frames ago, and bytes of the bitmap
_TRAILER = struct.Struct("<QQH4s")  # delivered, lost, bytes of the earlier frames, mark
_MOST_BYTES = 2**16


class Acknowledgement(NamedTuple):
    """A receiver's answer to one frame, which travels with its report on that frame."""

    receiver: int  # a random name from 1 on, which shows a restart
    session: int
    released: int  # the first packet that has been neither delivered nor given up
    decoded: int  # bit i is set if word i was taken
    information: float  # of a soft bit; 0 if unknown
    delivered: int | None = None  # packets of this session; version 1 does not say
    lost: int = 0
    earlier: tuple[tuple[int, int], ...] = ()  # how many frames ago, and that frame's `decoded`

    def pack(self, words: int) -> bytes:
        """Returns the bytes that answer a frame of this many words."""
        information = round(255 * min(max(self.information, 0), 1))
        fields = information, self.receiver, self.session, self.released % NUMBERS
        first = _HEADER.pack(_FIRST_BYTE, *fields) + _bitmap(self.decoded, words)
        if self.delivered is None:
            return first
        bitmaps = [(age, _bitmap(bits, bits.bit_length())) for age, bits in self.earlier]
        earlier = b"".join(_EARLIER.pack(age, len(bitmap)) + bitmap for age, bitmap in bitmaps)
        trailer = _TRAILER.pack(self.delivered, self.lost, len(earlier), _TRAILER_MARK)
        return first + earlier + trailer


def _bitmap(bits: int, count: int) -> bytes:
    return bits.to_bytes((count + 7) // 8, "little")


def parse_acknowledgement(data: bytes) -> Acknowledgement | None:
    """Reads either version, and returns None for anything else."""
    if not _HEADER.size <= len(data) <= _MOST_BYTES or data[0] != _FIRST_BYTE:
        return None
    _, information, receiver, session, released = _HEADER.unpack_from(data)
    end, delivered, lost, earlier = len(data), None, 0, []
    if end >= _HEADER.size + _TRAILER.size and data.endswith(_TRAILER_MARK):
        stop = end - _TRAILER.size
        delivered, lost, size, _ = _TRAILER.unpack_from(data, stop)
        at = end = stop - size
        step, unpack = _EARLIER.size, _EARLIER.unpack_from
        while _HEADER.size <= at < stop:
            age, size = unpack(data, at)
            at += step + size
            earlier.append((age, int.from_bytes(data[at - size : at], "little")))
        if at != stop:
            return None
    if not receiver:
        return None
    decoded = int.from_bytes(data[_HEADER.size : end], "little")
    return Acknowledgement(
        receiver, session, released, decoded, information / 255, delivered, lost, tuple(earlier)
    )
