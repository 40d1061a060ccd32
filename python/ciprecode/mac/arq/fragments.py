"""Cutting packets into the fragments that code words carry. See docs/packets.md."""

import zlib
from collections import deque
from collections.abc import Container, Iterable
from typing import NamedTuple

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


class Piece(NamedTuple):
    """A range of a packet's bytes. It becomes a fragment in each code word that it reaches."""

    number: int
    start: int
    stop: int
    tries: int  # before this one


class Backlog:
    """The pieces that wait to be sent, from which each frame cuts as much as fits."""

    def __init__(self, fresh: Iterable[Piece] = ()) -> None:
        self.fresh, self.again = deque(fresh), deque[Piece]()

    def take(self, room: int, wanted: Container[int]) -> list[Piece]:
        """Takes pieces of the wanted packets, retries first, until they are more than enough."""
        pieces = []
        while room > 0 and (waiting := self.again or self.fresh):
            if (piece := waiting.popleft()).number in wanted:
                pieces.append(piece)
                room -= piece.stop - piece.start + FRAGMENT_HEADER_BYTES
        return pieces

    def keep_rest(self, taken: list[Piece], count: int, end: int) -> list[Piece]:
        """Returns the first pieces, the last of them up to `end`, and puts the rest back."""
        sent, rest = taken[:count], taken[count:]
        if sent and end < sent[-1].stop:
            number, start, stop, tries = sent[-1]
            sent[-1] = Piece(number, start, end, tries)
            rest.insert(0, Piece(number, end, stop, tries))
        for piece in reversed(rest):
            (self.again if piece.tries else self.fresh).appendleft(piece)
        return sent
