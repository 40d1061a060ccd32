"""A user's packets at its receiver: each comes out whole, once and in order, or counts as lost."""

import math
from collections import Counter, deque

from ... import _kernel
from ...waveforms.interface import FRAME_NUMBERS
from . import fragments
from .acknowledgements import MOST_AGE, REPEATED_FRAMES, Acknowledgement
from .fragments import FIRST_TIME, WINDOW
from .send_queue import QUEUE_BYTES

_MOST_HELD_BYTES = 4 * QUEUE_BYTES  # more than an honest sender can cause
_BOOKKEEPING_BYTES = 64
_WITNESSES = 3  # words that must agree before packets are given up; one may pass its CRC by chance
_REMEMBERED_SESSIONS = 4  # a header may pass its CRC by chance too


class _Partial:
    """A packet and its CRC, of which some bytes may still be missing."""

    def __init__(self, packet_bytes: int) -> None:
        self.data = bytearray(packet_bytes + fragments.CHECK_BYTES)
        self._missing = (1 << len(self.data)) - 1  # a bit for each byte
        self.packet: bytes | None = None  # once it is whole and has passed its CRC

    def add(self, number: int, offset: int, data: bytes) -> None:
        self.data[offset : offset + len(data)] = data
        self._missing &= ~((1 << len(data)) - 1 << offset)
        if not self._missing:
            packet = bytes(self.data[: -fragments.CHECK_BYTES])
            if self.data.endswith(fragments.checksum(number, packet)):
                self.packet = packet


class _Session:
    """What has come of one run of the transmitter, which numbers its packets from 0."""

    def __init__(self, name: int, from_start: bool, counts: Counter[str]) -> None:
        self.released = self.delivered = self.lost = 0
        self.answered: deque[tuple[int, int]] = deque(maxlen=REPEATED_FRAMES)  # frame and bits
        self._name, self._counts = name, counts
        self._ours_from = 0 if from_start else math.inf  # what went before is not ours to lose
        self._partial: dict[int, _Partial] = {}
        self._held_bytes = 0
        self._claims: deque[int] = deque(maxlen=_WITNESSES)
        self._oldest = 0
        self._first_fresh: int | None = None

    def take(self, words: list[bytes | None]) -> tuple[list[bytes], int]:
        """Returns the packets that may now go out, and a bit for each word that was taken."""
        least, heard, head, oldest, alike = max(self.released - WINDOW, 0), [], b"", 0, 0
        for place, word in enumerate(words):
            if word:
                if not (head and word.startswith(head)):  # a frame's words all start alike
                    head, alike = word[: fragments.WORD_HEADER_BYTES], 0
                    oldest = fragments.oldest_in(word, least)
                if (alike := alike + 1) <= _WITNESSES:
                    self._weigh(oldest)
                heard.append((place, word, oldest))
        middle = max(self._oldest, self.released)
        near = [own for own in heard if abs(own[2] - middle) <= WINDOW]
        pieces, malformed = _kernel.unpack_pieces(near)
        self._counts["bad_words"] += len(heard) - len(near) + len(malformed)
        taken = sum([1 << own[0] for own in near if own[0] not in malformed])
        for number, size, offset, data, resent_for, first, last in pieces:
            if not self._add(number, size, offset, data, resent_for):
                taken &= ~((2 << last) - (1 << first))
        return self._release(self._oldest), taken

    def flush(self) -> list[bytes]:
        """Gives up waiting, and returns the whole packets that were held back."""
        end = max(
            (n + 1 for n, held in self._partial.items() if held.packet), default=self.released
        )
        return self._release(end + (end in self._partial))

    def _weigh(self, oldest: int) -> None:
        self._claims.append(oldest)
        lowest = min(self._claims)
        if len(self._claims) == _WITNESSES and max(self._claims) - lowest <= WINDOW:
            self._oldest = max(self._oldest, lowest)
            if self._oldest == 0:
                self._ours_from = 0

    def _add(self, number: int, size: int, offset: int, data: bytes, resent_for: int) -> bool:
        """Returns False if this piece of a packet was turned away, so that it must come again."""
        if resent_for == FIRST_TIME:
            if self._first_fresh is None:
                self._first_fresh, self._ours_from = number, min(self._ours_from, number + 1)
        else:
            self._counts["retries"] += 1
        if number < self.released:
            return True
        # What was sent before we came, another receiver may have delivered.
        since_we_came = self._first_fresh is not None and number >= self._first_fresh
        if resent_for not in (FIRST_TIME, self._name) and not since_we_came:
            return False
        partial = self._partial.get(number)
        if partial and partial.packet:
            return True
        if not partial or len(partial.data) != size + fragments.CHECK_BYTES:
            if self._held_bytes >= _MOST_HELD_BYTES and number != self.released:
                return False
            self._forget(number)
            partial = self._partial[number] = _Partial(size)
            self._held_bytes += len(partial.data) + _BOOKKEEPING_BYTES
        partial.add(number, offset, data)
        return True

    def _forget(self, number: int) -> None:
        if partial := self._partial.pop(number, None):
            self._held_bytes -= len(partial.data) + _BOOKKEEPING_BYTES

    def _release(self, given_up_before: int) -> list[bytes]:
        packets = []
        for number in sorted(self._partial):
            packet = self._partial[number].packet
            if number >= given_up_before and not (
                packet and number == max(self.released, given_up_before)
            ):
                break
            self._forget(number)
            if packet:
                self._lose_until(number)
                self.released, self._ours_from = number + 1, min(self._ours_from, number)
                packets.append(packet)
        self._lose_until(given_up_before)
        self.delivered += len(packets)
        self._counts["packets"] += len(packets)
        self._counts["delivered_bytes"] += sum(map(len, packets))
        return packets

    def _lose_until(self, number: int) -> None:
        if number > self.released:
            lost = int(max(number - max(self.released, self._ours_from), 0))
            self.released = number
            self.lost += lost
            self._counts["lost_packets"] += lost


class Reassembly:
    """Turns the words of one user's frames into its packets, and answers each frame."""

    def __init__(self, name: int) -> None:
        """`name` is the ID that tells this receiver from one that went before it."""
        self.name = name
        self.counts = Counter(packets=0, lost_packets=0, retries=0, delivered_bytes=0, bad_words=0)
        self._sessions: dict[int, _Session] = {}  # the newest last

    def take(
        self, session: int, frame: int, words: list[bytes | None], from_start: bool = True
    ) -> tuple[list[bytes], Acknowledgement]:
        """Takes a frame's words, with None for each that failed. Returns packets and an answer.

        `from_start` says that this receiver was already listening when the session began.
        """
        packets = self._enter(session, from_start)
        own = self._sessions[session]
        released, taken = own.take(words)
        ages = [((frame - then) % FRAME_NUMBERS, bits) for then, bits in own.answered]
        earlier = tuple([each for each in ages if 0 < each[0] <= MOST_AGE])
        if taken:
            own.answered.append((frame, taken))
        totals = own.delivered, own.lost, earlier
        return packets + released, Acknowledgement(
            self.name, session, own.released, taken, 0, *totals
        )

    def _enter(self, session: int, from_start: bool) -> list[bytes]:
        before = next(reversed(self._sessions), None)
        if session == before:
            return []
        packets = [] if before is None else self._sessions[before].flush()
        known = self._sessions.pop(session, None)
        self._sessions[session] = known or _Session(self.name, from_start, self.counts)
        if len(self._sessions) > _REMEMBERED_SESSIONS:
            del self._sessions[next(iter(self._sessions))]
        return packets
