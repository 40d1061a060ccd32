"""The bytes of a word: a header, and fragments of packets. See docs/packets.md."""

import struct
import zlib
from typing import NamedTuple

MOST_PACKET_BYTES = 65_535
CHECK_BYTES = 4
NUMBERS = 2**24  # of packets, after which they start again
WINDOW = 2**14  # packets that may be under way
WORD_HEADER_BYTES = 3
LAST_OFFSET = 2**16 - 1  # at which a fragment can start

_FRAGMENT = struct.Struct("<BHHH")  # bytes; number, with a flag; the packet's bytes; offset
_RECEIVER = struct.Struct("<H")
_RESENT = 0x8000


class Fragment(NamedTuple):
    """A piece of a packet and of the CRC that follows it."""

    number: int
    packet_bytes: int
    offset: int
    data: bytes
    resent_for: int | None = None  # the receiver, or 0 if none is known; None the first time


def fragment_overhead(resent: bool) -> int:
    return _FRAGMENT.size + resent * _RECEIVER.size


def checksum(number: int, packet: bytes) -> bytes:
    return zlib.crc32(packet, number % NUMBERS).to_bytes(CHECK_BYTES, "little")


def nearest(wrapped: int, modulus: int, near: int) -> int:
    """Returns the number closest to `near` that leaves this remainder."""
    return near + (wrapped - near + modulus // 2) % modulus - modulus // 2


def pack_word(oldest: int, fragments: list[Fragment], size: int) -> bytes:
    """`oldest` is the first packet of which the sender may still send anything."""
    word = (oldest % NUMBERS).to_bytes(WORD_HEADER_BYTES, "little")
    for number, packet_bytes, offset, data, receiver in fragments:
        flag, named = (0, b"") if receiver is None else (_RESENT, _RECEIVER.pack(receiver))
        word += (
            _FRAGMENT.pack(len(data), number % _RESENT | flag, packet_bytes, offset) + named + data
        )
    return word.ljust(size, b"\0")


def oldest_in(word: bytes, least: int) -> int:
    """Returns the word's oldest packet, as the first number from `least` on that fits its bits."""
    return least + (int.from_bytes(word[:WORD_HEADER_BYTES], "little") - least) % NUMBERS


def parse_word(word: bytes, oldest: int) -> list[Fragment] | None:
    """Returns the fragments of a word whose oldest packet is known, or None if it is malformed."""
    fragments, at = [], WORD_HEADER_BYTES
    while at + _FRAGMENT.size < len(word) and word[at]:
        length, number, packet_bytes, offset = _FRAGMENT.unpack_from(word, at)
        start = at + fragment_overhead(bool(number & _RESENT))
        if (
            start + length > len(word)
            or not packet_bytes
            or offset + length > packet_bytes + CHECK_BYTES
        ):
            return None
        receiver = _RECEIVER.unpack_from(word, at + _FRAGMENT.size)[0] if number & _RESENT else None
        at, number = start + length, nearest(number % _RESENT, _RESENT, oldest)
        fragments.append(Fragment(number, packet_bytes, offset, word[start:at], receiver))
    return fragments
