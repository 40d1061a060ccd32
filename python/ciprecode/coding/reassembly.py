"""A user's packets at its receiver: each comes out whole, once and in order, or counts as lost."""

from collections import Counter

from . import fragments
from .fragments import Fragment
from .send_queue import QUEUE_BYTES

_MOST_HELD_BYTES = 4 * QUEUE_BYTES  # more than an honest sender can cause
_BOOKKEEPING_BYTES = 64


class _Partial:
    def __init__(self, packet_bytes: int) -> None:
        self.data = bytearray(packet_bytes + fragments.CHECK_BYTES)
        self.missing = (1 << len(self.data)) - 1  # a bit for each byte

    def add(self, fragment: Fragment) -> None:
        self.data[fragment.offset : fragment.offset + len(fragment.data)] = fragment.data
        self.missing &= ~((1 << len(fragment.data)) - 1 << fragment.offset)


class Reassembly:
    def __init__(self, name: int) -> None:
        """The name tells this receiver from one that went before it."""
        self.name, self.session, self.released = name, 0, 0
        self.counts = Counter(packets=0, lost_packets=0, retries=0, delivered_bytes=0, bad_words=0)
        self._partial: dict[int, _Partial] = {}
        self._held_bytes = 0
        self._oldest: int | None = None
        self._first_fresh: int | None = None

    def enter(self, session: int) -> list[bytes]:
        """Each run of the transmitter counts its packets from 0."""
        if session == self.session:
            return []
        packets = self._release(max(self._partial, default=-1) + 1)
        self.session, self.released, self._oldest, self._first_fresh = session, 0, None, None
        return packets

    def take(self, words: list[bytes]) -> list[bytes]:
        """The words of one frame. Returns the packets that may now go out."""
        for word in words:
            if (parsed := fragments.parse_word(word, self._oldest)) is None:
                self.counts["bad_words"] += 1
                continue
            self._oldest = parsed[0]
            for fragment in parsed[1]:
                self._add(fragment)
        return self._release(self._oldest or 0)

    def _add(self, fragment: Fragment) -> None:
        number = fragment.number
        if fragment.resent_for is None:
            self._first_fresh = number if self._first_fresh is None else self._first_fresh
        else:
            self.counts["retries"] += 1
            # What was sent before we came, another receiver may have delivered.
            since_we_came = self._first_fresh is not None and number >= self._first_fresh
            if fragment.resent_for != self.name and not since_we_came:
                return
        if number < self.released:
            return
        if number not in self._partial and self._held_bytes < _MOST_HELD_BYTES:
            self._partial[number] = _Partial(fragment.packet_bytes)
            self._held_bytes += fragment.packet_bytes + _BOOKKEEPING_BYTES
        partial = self._partial.get(number)
        if partial and len(partial.data) == fragment.packet_bytes + fragments.CHECK_BYTES:
            partial.add(fragment)

    def _release(self, given_up_before: int) -> list[bytes]:
        packets = []
        for number in sorted(self._partial):
            partial = self._partial[number]
            if number > max(self.released, given_up_before) or (
                partial.missing and number >= given_up_before
            ):
                break
            del self._partial[number]
            packet = bytes(partial.data[: -fragments.CHECK_BYTES])
            self._held_bytes -= len(packet) + _BOOKKEEPING_BYTES
            whole = not partial.missing and partial.data.endswith(
                fragments.checksum(number, packet)
            )
            self.counts["lost_packets"] += number - self.released + (not whole)
            self.released = number + 1
            if whole:
                packets.append(packet)
        self.counts["lost_packets"] += max(given_up_before - self.released, 0)
        self.released = max(self.released, given_up_before)
        self.counts.update(packets=len(packets), delivered_bytes=sum(map(len, packets)))
        return packets
