"""One user's packets at the transmitter, from `put` until they arrive or are given up."""

from collections import Counter, deque
from dataclasses import dataclass
from typing import NamedTuple

from . import fragments
from .fragments import Acknowledgement, Fragment

QUEUE_BYTES = 2**20
_BOOKKEEPING_BYTES = QUEUE_BYTES // (fragments.WINDOW - 1) + 1  # keeps the numbers in their window
_UNANSWERED_FRAMES = 64  # before a frame counts as lost, while no receiver has ever answered
_MOST_IN_FLIGHT = 4096  # frames


@dataclass
class _Packet:
    data: bytes  # with its CRC
    missing: int  # bytes that may still have to be sent
    sent: int = 0  # bytes that have gone out once


class _Piece(NamedTuple):
    number: int
    start: int
    stop: int
    tries: int  # before this one


class SendQueue:
    def __init__(self, retries: int) -> None:
        self.counts = Counter(packets=0, retries=0, abandoned_packets=0)
        self.queued_bytes = 0
        self.has_lost = False  # any packet, as far as acknowledgements tell
        self._retries = retries
        self._packets: dict[int, _Packet] = {}  # in order
        self._next_number = 0
        self._fresh: deque[_Piece] = deque()
        self._again: deque[_Piece] = deque()
        self._in_flight: dict[int, list[list[_Piece]]] = {}  # for each frame and word
        self._receiver = 0
        self._released: int | None = None  # as the receiver last said

    @property
    def oldest(self) -> int:
        return next(iter(self._packets), self._next_number)

    @property
    def settled(self) -> bool:
        """Nothing is left to send, to wait for or to tell the receiver."""
        return not self._packets and not self._receiver_lags()

    def put(self, packet: bytes) -> bool:
        """False when it does not fit."""
        size = len(packet) + fragments.CHECK_BYTES
        number = self._next_number
        if (
            self.queued_bytes + size + _BOOKKEEPING_BYTES > QUEUE_BYTES
            or number - self.oldest >= fragments.WINDOW - 1
        ):
            return False
        self._packets[number] = _Packet(packet + fragments.checksum(number, packet), size)
        self._fresh.append(_Piece(number, 0, size, 0))
        self._next_number += 1
        self.queued_bytes += size + _BOOKKEEPING_BYTES
        self.counts["packets"] += 1
        return True

    def wants_frame(self, frame: int) -> bool:
        """Also when all that remains is to tell the receiver what it need not wait for."""
        patience = _MOST_IN_FLIGHT if self._receiver else _UNANSWERED_FRAMES
        while (
            self._in_flight and not 0 <= frame - (sent := next(iter(self._in_flight))) <= patience
        ):
            self._settle(sent, 0)
        return bool(self._fresh or self._again) or (self._receiver_lags() and not self._in_flight)

    def fill(self, frame: int, words: int, size: int) -> list[bytes]:
        filled = [self._fill_word(size - fragments.WORD_HEADER_BYTES) for _ in range(words)]
        self._in_flight[frame] = [pieces for pieces, _ in filled]
        if not self._retries:
            for pieces, _ in filled:
                for piece in pieces:
                    self._done_with(piece)
        oldest = self.oldest
        return [fragments.pack_word(oldest, contents, size) for _, contents in filled]

    def acknowledge(self, frame: int, acknowledgement: Acknowledgement) -> bool:
        """Earlier frames that had no answer were lost. Returns whether this frame had been sent."""
        if self._receiver and self._receiver != acknowledgement.receiver:
            self.has_lost |= self.oldest > 0  # what came before went to another
            self._start_over()
        self._receiver = acknowledgement.receiver
        self._released = fragments.nearest(acknowledgement.released, fragments.NUMBERS, self.oldest)
        was_sent = frame in self._in_flight
        for sent in [sent for sent in self._in_flight if sent <= frame]:
            self._settle(sent, acknowledgement.decoded * (sent == frame))
        return was_sent

    def forget_frames(self) -> None:
        """For when the frames' numbers start again."""
        for sent in list(self._in_flight):
            self._settle(sent, 0)

    def _receiver_lags(self) -> bool:
        return self._released is not None and self._released < self.oldest

    def _fill_word(self, room: int) -> tuple[list[_Piece], list[Fragment]]:
        pieces, contents = [], []
        while room and (waiting := self._again or self._fresh):
            number, start, stop, tries = waiting[0]
            if (packet := self._packets.get(number)) is None:
                waiting.popleft()
                continue
            room -= fragments.fragment_overhead(resent=tries > 0)
            end = min(stop, start + room)
            end = end if end == stop else min(end, fragments.LAST_OFFSET)
            if end <= start:
                break
            if end < stop:
                waiting[0] = _Piece(number, end, stop, tries)
            else:
                waiting.popleft()
            room, packet.sent = room - (end - start), max(packet.sent, end)
            size, receiver = len(packet.data) - fragments.CHECK_BYTES, None
            if tries:
                receiver = self._receiver
                self.counts["retries"] += 1
            pieces.append(_Piece(number, start, end, tries))
            contents.append(Fragment(number, size, start, packet.data[start:end], receiver))
        return pieces, contents

    def _settle(self, frame: int, decoded: int) -> None:
        for word, pieces in enumerate(self._in_flight.pop(frame)):
            if pieces and not self._retries and self._receiver and not decoded >> word & 1:
                self.has_lost = True
            for piece in pieces if self._retries else ():
                if decoded >> word & 1:
                    self._done_with(piece)
                elif piece.tries < self._retries:
                    self._again.append(piece._replace(tries=piece.tries + 1))
                elif piece.number in self._packets:
                    self._abandon(piece.number)

    def _done_with(self, piece: _Piece) -> None:
        if packet := self._packets.get(piece.number):
            packet.missing -= piece.stop - piece.start
            if not packet.missing:
                self._remove(piece.number)

    def _abandon(self, number: int) -> None:
        self._remove(number)
        self.counts["abandoned_packets"] += 1
        self.has_lost = True

    def _remove(self, number: int) -> None:
        self.queued_bytes -= len(self._packets.pop(number).data) + _BOOKKEEPING_BYTES

    def _start_over(self) -> None:
        """The receiver before may have delivered whatever went out whole, so that is given up."""
        for number, packet in list(self._packets.items()):
            if packet.sent == len(packet.data):
                self._abandon(number)
            packet.missing, packet.sent = len(packet.data), 0
        self._fresh = deque(_Piece(n, 0, packet.missing, 0) for n, packet in self._packets.items())
        self._again.clear()
        self._in_flight.clear()
