"""The bytes of an acknowledgement. See docs/packets.md.

Version 2 is version 1 with a trailer, so that a program written for version 1 still reads it.
"""

import struct
from functools import lru_cache
from typing import NamedTuple

from ... import _kernel
from .fragments import NUMBERS

REPEATED_FRAMES = 8
MOST_AGE = 2**16 - 1  # frames

_FIRST_BYTE, _TRAILER_MARK = 1, b"CIA2"
_HEADER = struct.Struct("<BBHII")  # 1, information, receiver, session, released
_EARLIER = struct.Struct("<HH")  # frames ago, and bytes of the bitmap
_TRAILER = struct.Struct("<QQH4s")  # delivered, lost, bytes of the earlier frames, mark
_MOST_BYTES = 2**16
Earlier = tuple[tuple[int, int], ...]
"""For some frames before: how many frames ago, and that frame's `decoded`."""


class Acknowledgement(NamedTuple):
    """A receiver's answer to one frame, which travels with its report on that frame."""

    receiver: int  # a random ID from 1 on, which shows a restart
    session: int
    released: int  # the first packet that has been neither delivered nor given up
    decoded: int  # bit i is set if word i was taken
    information: float  # of a soft bit; 0 if unknown
    delivered: int | None = None  # packets of this session; version 1 does not say
    lost: int = 0
    earlier: Earlier = ()

    def pack(self, words: int) -> bytes:
        """Returns the bytes that answer a frame of this many words."""
        information = round(255 * min(max(self.information, 0), 1))
        fields = information, self.receiver, self.session, self.released % NUMBERS
        first = _HEADER.pack(_FIRST_BYTE, *fields) + _bitmap(self.decoded, words)
        if self.delivered is None:
            return first
        earlier = _pack_earlier(self.earlier)
        trailer = _TRAILER.pack(self.delivered, self.lost, len(earlier), _TRAILER_MARK)
        return first + earlier + trailer


def _bitmap(bits: int, count: int) -> bytes:
    return bits.to_bytes((count + 7) // 8, "little")


@lru_cache(maxsize=64)  # a steady link repeats this part from one answer to the next
def _pack_earlier(earlier: Earlier) -> bytes:
    bitmaps = [(age, _bitmap(bits, bits.bit_length())) for age, bits in earlier]
    return b"".join(_EARLIER.pack(age, len(bitmap)) + bitmap for age, bitmap in bitmaps)


def parse_acknowledgement(data: bytes) -> Acknowledgement | None:
    """Reads either version, and returns None for anything else."""
    if not _HEADER.size <= len(data) <= _MOST_BYTES or data[0] != _FIRST_BYTE:
        return None
    _, information, receiver, session, released = _HEADER.unpack_from(data)
    end, delivered, lost = len(data), None, 0
    earlier: Earlier | None = ()
    if end >= _HEADER.size + _TRAILER.size and data.endswith(_TRAILER_MARK):
        stop = end - _TRAILER.size
        delivered, lost, size, _ = _TRAILER.unpack_from(data, stop)
        end = stop - size
        earlier = _kernel.read_bitmaps(data[end:stop]) if end >= _HEADER.size else None
    if not receiver or earlier is None:
        return None
    decoded = int.from_bytes(data[_HEADER.size : end], "little")
    return Acknowledgement(
        receiver, session, released, decoded, information / 255, delivered, lost, earlier
    )
