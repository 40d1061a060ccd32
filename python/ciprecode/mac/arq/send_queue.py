"""One user's packets at the transmitter, from `put` until they arrive or are given up."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ... import _kernel
from ...waveforms.interface import FRAME_NUMBERS
from ..metrics import Ledger
from . import fragments
from .acknowledgements import Acknowledgement
from .fragments import FIRST_TIME, NUMBERS, Backlog, Piece, nearest
from .sessions import AckStatus, Peer

QUEUE_BYTES = 2**20
_BOOKKEEPING_BYTES = QUEUE_BYTES // (fragments.WINDOW - 1) + 1  # keeps the numbers in their window
_UNANSWERED_FRAMES = 64  # before a frame counts as lost, while no receiver has ever answered
_MOST_IN_FLIGHT = 4096  # frames


@dataclass(slots=True)
class _Packet:
    data: bytes  # with its CRC
    missing: int  # bytes that may still have to be sent
    sent: int = 0  # bytes that have gone out once


class _Flight(NamedTuple):
    """One frame's words, until they are answered."""

    words: int
    word_bytes: int
    pieces: list[Piece]
    cuts: np.ndarray  # for each fragment: its word, its place among the pieces, start and stop


class Outcome(NamedTuple):
    """What became of one user's words in a frame."""

    frame: int
    words: int
    word_bytes: int
    decoded: int  # bit i is set if word i was taken
    earned_bytes: int  # of goodput


class SendQueue:
    """Keeps each packet, and sends again those pieces that the receiver has not acknowledged."""

    def __init__(self, retries: int) -> None:
        self.accepted = self.resent = self.queued_bytes = 0
        self.lost = 0  # packets given up; the receiver's own count corrects it
        self._retries, self._peer = retries, Peer()
        self.on_outcome: Callable[[Outcome], None] = lambda outcome: None
        self._ledger = Ledger()
        self.waited_frames = self.timed_packets = 0  # from the head of the queue to release
        self._at_head: deque[tuple[int, int]] = deque(maxlen=fragments.WINDOW)  # number and frame
        self._timed_before = 0  # a packet number
        self._packets: dict[int, _Packet] = {}  # in order
        self._backlog = Backlog()
        self._in_flight: dict[int, _Flight] = {}  # for each frame
        self._frame: int | None = None  # the newest, by a count that does not wrap
        self._sent_before = self._given_up_before = 0  # packet numbers
        self._receiver_has = 0  # its `released`, as it last said, be that believable or not

    @property
    def oldest(self) -> int:
        return next(iter(self._packets), self.accepted)

    @property
    def unsent_packets(self) -> int:
        return len(self._backlog.fresh)

    @property
    def delivered(self) -> int:
        """The number of packets that receivers have acknowledged whole."""
        counted = self._peer.delivered
        return max(self._peer.released - self.lost, 0) if counted is None else counted

    @property
    def settled(self) -> bool:
        """Tells whether nothing is left to send, to wait for or to tell the receiver."""
        return not self._packets and not self._receiver_lags()

    def waiting_bytes(self) -> int:
        """Returns the bytes that have yet to be sent, or sent again."""
        return sum(own.stop - own.start for own in (*self._backlog.again, *self._backlog.fresh))

    def put(self, packet: bytes) -> bool:
        """Queues a packet, or returns False if it does not fit."""
        size = len(packet) + fragments.CHECK_BYTES
        number = self.accepted
        if (
            self.queued_bytes + size + _BOOKKEEPING_BYTES > QUEUE_BYTES
            or number - self.oldest >= fragments.WINDOW - 1
        ):
            return False
        self._packets[number] = _Packet(packet + fragments.checksum(number, packet), size)
        self._backlog.fresh.append(Piece(number, 0, size, 0))
        self._ledger.open(number, size)
        self.accepted += 1
        self.queued_bytes += size + _BOOKKEEPING_BYTES
        return True

    def begin_frame(self, frame: int) -> int:
        """Moves on to this frame, and returns about how many bytes wait to be sent in it.

        It is 1 if there is no more than to tell the receiver what it need not wait for.
        """
        self._frame = now = self._unwrapped(frame)
        patience = _MOST_IN_FLIGHT if self._peer.name else _UNANSWERED_FRAMES
        while self._in_flight and not 0 <= now - (sent := next(iter(self._in_flight))) <= patience:
            self._settle(sent, 0)
        self._note_head()
        if count := len(self._backlog.again) + len(self._backlog.fresh):
            first = (self._backlog.again or self._backlog.fresh)[0]
            return first.stop - first.start if count == 1 else self.queued_bytes
        return int(self._receiver_lags() and not self._in_flight)

    def fill(self, words: int, size: int) -> bytes:
        """Returns this many words of `size` bytes, end to end, for the frame begun last."""
        assert self._frame is not None
        offered, name = self._backlog.take(words * size, self._packets), self._peer.name
        given = [
            (number, self._packets[number].data, start, stop, name if tries else FIRST_TIME)
            for number, start, stop, tries in offered
        ]
        octets, cuts, *reached = _kernel.pack_pieces(given, words, size, self.oldest % NUMBERS)
        self._note_sent(sent := self._backlog.keep_rest(offered, *reached), cuts)
        self._note_head()
        self._in_flight[self._frame] = _Flight(words, size, sent, cuts)
        if not self._retries:
            for piece in sent:
                self._done_with(piece)
            # Nothing of those will come again, and the receiver should know that at once.
            octets = _kernel.pack_pieces(given, words, size, self.oldest % NUMBERS)[0]
        return octets

    def acknowledge(self, frame: int, answer: Acknowledgement) -> AckStatus:
        """Settles this frame and all before it. What the answer does not vouch for was lost."""
        frame = self._unwrapped(frame)
        if self._frame is None or frame > self._frame:
            return AckStatus.STALE
        ack_status = self._peer.hear(frame, answer.receiver)
        if ack_status not in (AckStatus.CURRENT, AckStatus.SUCCESSOR):
            return ack_status
        self._take_released(answer)
        while self._at_head and self._at_head[0][0] < self._peer.released:
            self.waited_frames += frame + 1 - self._at_head.popleft()[1]
            self.timed_packets += 1
        if ack_status is AckStatus.SUCCESSOR:
            self._start_over()
        while self._in_flight and (sent := next(iter(self._in_flight))) <= frame:
            bits = answer.decoded if sent == frame else dict(answer.earlier).get(frame - sent, 0)
            self._settle(sent, bits)
        if (delivered := self._peer.delivered) is not None:
            released = self._peer.released
            in_doubt = released < self._given_up_before
            self.lost = min(
                max(released - delivered, self.lost * in_doubt), self.accepted - delivered
            )
        return ack_status

    def forget_frames(self) -> None:
        """Prepares for the frames' numbers to start again."""
        for sent in list(self._in_flight):
            self._settle(sent, 0)
        self._frame = None
        self._at_head.clear()
        self._peer.forget_frames()

    def _unwrapped(self, frame: int) -> int:
        return frame if self._frame is None else nearest(frame, FRAME_NUMBERS, self._frame)

    def _take_released(self, answer: Acknowledgement) -> None:
        oldest = self.oldest
        self._receiver_has = released = nearest(answer.released, NUMBERS, oldest)
        # A receiver that has only just come says 0, and none can have what was never sent.
        joined = answer.released or answer.delivered or answer.lost
        if joined and 0 <= released <= max(self._sent_before, oldest):
            self._peer.take_totals(released, answer)
            for number in range(oldest, released):
                if packet := self._packets.get(number):
                    self._ledger.credit(number, len(packet.data))
                    self._remove(number)

    def _note_head(self) -> None:
        """Starts the clock of each packet that has reached the head of the queue."""
        stop = self._backlog.fresh[0].number + 1 if self._backlog.fresh else self.accepted
        while self._timed_before < stop and self._frame is not None:
            self._at_head.append((self._timed_before, self._frame))
            self._timed_before += 1

    def _receiver_lags(self) -> bool:
        return bool(self._peer.name) and self._receiver_has != self.oldest

    def _note_sent(self, sent: list[Piece], cuts: np.ndarray) -> None:
        for number, _, stop, tries in sent:
            if not tries:
                packet = self._packets[number]
                packet.sent = stop
                if stop == len(packet.data):
                    self._sent_before = max(self._sent_before, number + 1)
        if sent and sent[0].tries:
            self.resent += sum(sent[place].tries > 0 for place in cuts[:, 1].tolist())

    def _settle(self, frame: int, decoded: int) -> None:
        words, size, pieces, cuts = self._in_flight.pop(frame)
        decoded &= (every_word := (1 << words) - 1)
        if decoded == every_word:  # as usual; the packets need not be looked at word by word
            for piece in pieces:
                self._arrived(piece)
        else:
            for word, place, start, stop in cuts.tolist():
                piece = Piece(pieces[place].number, start, stop, pieces[place].tries)
                (self._arrived if decoded >> word & 1 else self._failed)(piece)
        self.on_outcome(Outcome(frame % FRAME_NUMBERS, words, size, decoded, self._ledger.take()))

    def _arrived(self, piece: Piece) -> None:
        self._ledger.credit(piece.number, piece.stop - piece.start)
        if self._retries:  # or else it was done with when it went out
            self._done_with(piece)

    def _failed(self, piece: Piece) -> None:
        if not self._retries:
            self._ledger.lose(piece.number)
            if self._peer.name and piece.number >= self._given_up_before:
                self._count_lost(piece.number)
        elif piece.number in self._packets:
            if piece.tries < self._retries:
                self._backlog.again.append(piece._replace(tries=piece.tries + 1))
            else:
                self._abandon(piece.number)

    def _done_with(self, piece: Piece) -> None:
        if packet := self._packets.get(piece.number):
            packet.missing -= piece.stop - piece.start
            if not packet.missing:
                self._remove(piece.number)

    def _abandon(self, number: int) -> None:
        self._remove(number)
        self._ledger.lose(number)
        self._count_lost(number)

    def _count_lost(self, number: int) -> None:
        if number >= self._peer.released:  # or else the receiver has counted it
            self.lost += 1
            self._given_up_before = max(self._given_up_before, number + 1)

    def _remove(self, number: int) -> None:
        self.queued_bytes -= len(self._packets.pop(number).data) + _BOOKKEEPING_BYTES

    def _start_over(self) -> None:
        """The receiver before may have delivered whatever went out whole, so that is given up."""
        for number, packet in list(self._packets.items()):
            if packet.sent == len(packet.data):
                self._abandon(number)
            else:
                self._ledger.open(number, len(packet.data))
            packet.missing, packet.sent = len(packet.data), 0
        self._backlog = Backlog(Piece(n, 0, own.missing, 0) for n, own in self._packets.items())
        self._in_flight.clear()
