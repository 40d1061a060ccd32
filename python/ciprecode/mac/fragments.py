"""The bytes of a word: a header, and fragments of packets. See docs/packets.md."""

import zlib

MOST_PACKET_BYTES = 65_535
CHECK_BYTES = 4
NUMBERS = 2**24  # of packets, after which they start again
WINDOW = 2**14  # packets that may be under way
WORD_HEADER_BYTES, FRAGMENT_HEADER_BYTES = 3, 7
FIRST_TIME = -1  # in the place of the receiver for which a piece is sent again


def checksum(number: int, packet: bytes) -> bytes:
    return zlib.crc32(packet, number % NUMBERS).to_bytes(CHECK_BYTES, "little")


def nearest(wrapped: int, modulus: int, near: int) -> int:
    """Returns the number closest to `near` that leaves this remainder."""
    return near + (wrapped - near + modulus // 2) % modulus - modulus // 2


def oldest_in(word: bytes, least: int) -> int:
    """Returns the word's oldest packet, as the first number from `least` on that fits its bits."""
    return least + (int.from_bytes(word[:WORD_HEADER_BYTES], "little") - least) % NUMBERS
