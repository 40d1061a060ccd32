"""Queues and reassembly over a link that spoils words and answers, with no waveform."""

import heapq
import struct
import tracemalloc
import zlib
from collections import deque
from dataclasses import dataclass, field

import numpy as np
import pytest
from gnuradio.ciprecode.mac.arq.acknowledgements import Acknowledgement, parse_acknowledgement
from gnuradio.ciprecode.mac.arq.reassembly import Reassembly
from gnuradio.ciprecode.mac.arq.send_queue import QUEUE_BYTES, SendQueue
from gnuradio.ciprecode.mac.arq.sessions import AckStatus
from hypothesis import given, settings
from hypothesis import strategies as st

from support.words import fragments_in, split

SIZE, DELAY, WRAP = 119, 3, 2**24


def numbered(rng, sizes, first=0):
    return [n.to_bytes(4, "little") + rng.bytes(size) for n, size in enumerate(sizes, first)]


def number_of(packet):
    return int.from_bytes(packet[:4], "little")


@dataclass
class Link:
    """Each chance holds for one word, frame or answer."""

    rng: np.random.Generator
    retries: int = 3
    words: int = 10
    word_loss: float = 0.0
    answer_loss: float = 0.0
    disorder: float = 0.0  # of coming late, and of coming again
    falsehood: float = 0.0
    frame: int = 0
    session: int = 5
    version: int = 2
    listening: bool = True
    out: list = field(default_factory=list)

    def __post_init__(self):
        self.queue, self.receiver, self._on_the_way = SendQueue(self.retries), Reassembly(1), []
        self._waiting, self._false_at, self.from_start = deque(), -99, True

    def start_at(self, number):
        """As if that many packets had gone to an earlier receiver."""
        self.queue.accepted = self.queue._timed_before = number
        self.from_start = False

    def restart_receiver(self):
        self.receiver, self.from_start = Reassembly(self.receiver.name + 1), False
        # Nobody can tell that a first sending, heard again after a restart, is a repeat.
        self._on_the_way = sorted(each for each in self._on_the_way if each[2] != self._hear)

    def restart_transmitter(self):
        self.queue, self.session, self.frame = SendQueue(self.retries), self.session + 1, 0
        self._waiting.clear()
        self._on_the_way.clear()
        self.from_start = True

    def run(self, packets=(), frames=None):
        """For this many frames, or until all is settled."""
        self._waiting.extend(packets)
        for count in range(frames or 20_000):
            self._step()
            if not frames and count > 70 and self.queue.settled and not self._waiting:
                return self
        assert frames, "it never settled"
        return self

    def _step(self):
        while self._waiting and self.queue.put(self._waiting[0]):
            self._waiting.popleft()
        number, wanted = self.frame % WRAP, self.queue.begin_frame(self.frame % WRAP)
        words = split(self.queue.fill(self.words, SIZE), SIZE) if wanted else []
        if self.listening:
            self._send(0, self._hear, number, [self._spoilt(word) for word in words])
        while self._on_the_way and self._on_the_way[0][0] <= self.frame:
            *_, action, arguments = heapq.heappop(self._on_the_way)
            action(*arguments)
        self.frame += 1

    def _send(self, delay, action, *arguments):
        for _ in range(1 + self._happens(self.disorder)):
            due = self.frame + delay + self._happens(self.disorder) * self.rng.integers(1, 9)
            heapq.heappush(self._on_the_way, (due, self.rng.random(), action, arguments))

    def _hear(self, number, words):
        packets, answer = self.receiver.take(self.session, number, words, self.from_start)
        self.out += packets
        if self.version == 1:
            answer = answer._replace(delivered=None)
        if self._happens(self.falsehood):
            name = str(self.rng.choice(["receiver", "released", "decoded", "delivered", "lost"]))
            near = (getattr(answer, name) or 0) + int(self.rng.integers(-40, 40))
            far = int(self.rng.integers(WRAP))
            most = {"receiver": 2**16 - 1, "decoded": 2 ** len(words)}.get(name, WRAP)
            value = (near if self._happens(0.5) else far) % most + (name == "receiver")
            answer = answer._replace(**{name: value})
        if not self._happens(self.answer_loss):
            data = answer.pack(len(words))
            self._send(DELAY, self.queue.acknowledge, number, parse_acknowledgement(data))

    def _spoilt(self, word):
        if self._happens(self.word_loss):
            return None
        # One word in 65,536 failures passes its CRC, so they never come in a row.
        if not (self._happens(self.falsehood) and abs(self.frame - self._false_at) > 20):
            return word
        self._false_at, flipped = self.frame, bytearray(word)
        flipped[self.rng.integers(12)] ^= 1 << self.rng.integers(8)
        return bytes(flipped) if self._happens(0.7) else self.rng.bytes(SIZE)

    def _happens(self, chance):
        return bool(self.rng.random() < chance)


def test_every_size_arrives(rng):
    packets = [rng.bytes(size) for size in (1, 2, 108, 109, 110, 1500, 65_534, 65_535, 1)]
    assert Link(rng, retries=0).run(packets).out == packets


def test_the_longest_packet_arrives_wherever_a_word_ends_in_its_crc(rng):
    longest = rng.bytes(65_535)  # the last 3 bytes of its CRC lie beyond any offset of 16 bits
    for lead in range(1, SIZE, 3):
        packets = [bytes(lead), longest]
        assert Link(rng, retries=0).run(packets).out == packets


def one_word(queue, frame=0):
    queue.begin_frame(frame)
    return queue.fill(1, SIZE)


def test_small_packets_share_a_word():
    queue = SendQueue(0)
    for _ in range(9):
        queue.put(b"x")
    assert len(fragments_in(one_word(queue))) == 9


@pytest.mark.parametrize("version", [1, 2])
def test_retries_mend_losses_and_a_stall(rng, version):
    packets = numbered(rng, rng.integers(3000, size=200))
    link = Link(rng, 30, word_loss=0.2, answer_loss=0.2, version=version).run(packets, 40)
    link.listening = False
    link.run(frames=120).listening = True
    assert link.run().out == packets
    assert link.receiver.counts["retries"] > 0
    assert (link.queue.delivered, link.queue.lost) == (200, 0)


chances = st.sampled_from([0, 0, 0.05, 0.4])


@settings(max_examples=150)
@given(
    seed=st.integers(0, 2**32),
    retries=st.integers(0, 3),
    words=st.sampled_from([1, 4, 10]),
    faults=st.tuples(chances, chances, chances, chances),
    first_frame=st.sampled_from([0, WRAP - 30]),
    first_packet=st.sampled_from([0, 2**15 - 20, WRAP - 20]),
    restarts=st.lists(st.sampled_from(["receiver", "transmitter", "outage"]), max_size=3),
)
def test_each_packet_comes_once_and_in_order_or_is_counted_lost(
    seed, retries, words, faults, first_frame, first_packet, restarts
):
    rng, sent = np.random.default_rng(seed), []

    def more(count):
        sent.extend(numbered(rng, rng.choice([0, 30, 300], count), len(sent)))
        return sent[-count:]

    link = Link(rng, retries, words, frame=first_frame)
    if first_packet:
        link.start_at(first_packet)
    link.run(more(8)).run(more(8))  # a receiver counts from the first new packet that it hears
    began, unsure = (link.queue.lost, link.queue.delivered, len(link.out), len(sent)), False
    for restart in [None, *restarts]:
        if restart == "transmitter":
            link.restart_transmitter()
            link.word_loss = link.answer_loss = link.disorder = link.falsehood = 0
            link.run(frames=DELAY + 1)
            began, unsure = (0, 0, len(link.out), len(sent)), False
        elif restart == "receiver":
            link.restart_receiver()
            unsure = True  # of what the last one delivered after its last answer
        link.word_loss, link.answer_loss, link.disorder, link.falsehood = faults
        link.listening = restart != "outage"
        link.run(more(60), int(rng.integers(5, 90)))
        link.listening = True
        if restart in (None, "transmitter"):
            lost_before = (
                link.receiver.counts["lost_packets"] - link.receiver._sessions[link.session].lost
            )

    link.word_loss = link.answer_loss = link.disorder = link.falsehood = 0
    link.run().run(more(8)).run(last := more(20))
    numbers = list(map(number_of, link.out))
    assert numbers == sorted(set(numbers))
    assert link.out == [sent[number] for number in numbers]
    assert link.out[-20:] == last
    assert link.queue.delivered + link.queue.lost == link.queue.accepted
    missing = len(sent) - began[3] - (len(link.out) - began[2])
    if unsure:
        assert link.queue.lost - began[0] >= missing or faults[3]
    else:
        assert link.queue.lost - began[0] == missing
        assert link.receiver.counts["lost_packets"] - lost_before == missing


def test_lost_answers_cause_no_retries_and_no_losses(rng):
    packets = numbered(rng, [1500] * 300)
    link = Link(rng, answer_loss=0.3).run(packets)
    assert (link.out, link.queue.resent, link.queue.lost) == (packets, 0, 0)


def test_the_cumulative_part_settles_what_no_bit_tells_of(rng):
    link = Link(rng, answer_loss=1).run(packets := numbered(rng, [100] * 200), 40)
    link.answer_loss = 0
    assert (link.run().out, link.queue.resent, link.queue.delivered) == (packets, 0, 200)


def test_a_late_receiver_gets_the_retries_that_it_first_turned_away(rng):
    link = Link(rng, 30, listening=False).run(packets := numbered(rng, [200] * 50), 66)
    link.listening, link.from_start = True, False
    assert link.run().out == packets


def test_a_receiver_that_starts_in_mid_run_has_lost_nothing(rng):
    link = Link(rng).run(numbered(rng, [700] * 900), 200)
    link.restart_receiver()
    link.run()
    assert link.receiver.counts["packets"] > 400
    assert link.receiver.counts["lost_packets"] == 0
    assert link.queue.delivered + link.queue.lost == 900 <= len(link.out) + link.queue.lost
    assert link.queue.lost < 10


def test_a_new_receiver_does_not_repeat_what_the_last_delivered(rng):
    link = Link(rng, 30, version=1, answer_loss=1).run(numbered(rng, [100] * 9), 64)
    link.restart_receiver()  # in time for the retries, since nobody has answered
    assert len(link.run(frames=20).out) == 9


def test_a_second_receiver_is_named_and_stalls_nobody(rng):
    queue, receivers, out, standings = SendQueue(3), [Reassembly(1), Reassembly(2)], [], set()
    for packet in (packets := numbered(rng, [3000] * 50)):
        queue.put(packet)
    for frame in range(200):
        words = split(queue.fill(10, SIZE), SIZE) if queue.begin_frame(frame) else []
        heard = [receiver.take(5, frame, words) for receiver in receivers]
        out += heard[0][0]
        standings |= {queue.acknowledge(frame, answer) for _, answer in heard}
    assert (out, queue.lost, queue.resent) == (packets, 0, 0)
    assert AckStatus.RIVAL in standings


@pytest.mark.parametrize("jump", [5, 9000, 2**20, WRAP - 9])
def test_a_word_that_passes_by_chance_costs_nothing(rng, jump):
    link = Link(rng).run(numbered(rng, [50] * 10))
    link.receiver.take(5, link.frame - 1, [((10 + jump) % WRAP).to_bytes(SIZE, "little")])
    assert link.run(packets := numbered(rng, [50] * 10, 10)).out[10:] == packets


def test_a_header_that_passes_by_chance_repeats_nothing(rng):
    queue, receiver = SendQueue(1), Reassembly(1)
    queue.put(b"once")
    words = [one_word(queue)]
    assert [receiver.take(session, 0, words)[0] for session in (5, 6, 5)] == [
        [b"once"],
        [b"once"],
        [],
    ]


def test_a_queue_is_bounded_in_bytes():
    queue = SendQueue(0)
    taken = sum(queue.put(bytes(1000)) for _ in range(2000))
    assert 0.9 * QUEUE_BYTES < 1000 * taken < QUEUE_BYTES


def word_with(number, packet_bytes, data):
    """Holds the start of one packet, as docs/packets.md lays it out."""
    return bytes(3) + struct.pack("<BHHH", len(data), number, packet_bytes, 0) + data


def crc(packet, number=0):
    return zlib.crc32(packet, number).to_bytes(4, "little")


def test_a_receiver_holds_few_megabytes_and_still_takes_the_packet_that_is_due():
    receiver, starts = Reassembly(1), [word_with(n, 65_535, b"x") for n in range(1, 501)]
    tracemalloc.start()
    try:
        taken = receiver.take(5, 0, starts)[1].decoded
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 6e6  # all would take 37 MB
    assert taken == 2**64 - 1  # 4 MiB; the others are not acknowledged, and so come again
    assert receiver.take(5, 1, [word_with(0, 3, b"due" + crc(b"due"))])[0] == [b"due"]


@given(st.lists(st.binary(max_size=SIZE - 3), max_size=20), st.binary(min_size=1, max_size=100))
def test_among_garbage_a_packet_comes_out_only_with_its_own_crc(garbage, packet):
    def released(check):
        words = [*(bytes(3) + each for each in garbage), word_with(0, len(packet), packet + check)]
        return Reassembly(1).take(5, 0, words)[0]

    assert released(crc(packet)) == [packet]
    assert released(crc(packet, number=1)) == []


def test_a_flipped_bit_never_gives_a_wrong_byte():
    queue = SendQueue(0)
    queue.put(packet := bytes(range(40)))
    sent = one_word(queue)
    # The word's header, the fragment's header, the packet with its CRC, and padding.
    allowed = [([], [packet])] * (3 + 7) + [([],)] * 44 + [([], [packet])] + [([packet],)] * 5
    for bit in range(8 * len(allowed)):
        word = bytearray(sent)
        word[bit // 8] ^= 1 << bit % 8
        assert Reassembly(1).take(5, 0, [bytes(word)])[0] in allowed[bit // 8]


@given(st.binary(max_size=60), st.sampled_from([b"", b"\0\0CIA2", b"\5\0CIA2"]))
def test_any_acknowledgement_leaves_a_queue_usable(data, trailer):
    queue = SendQueue(1)
    queue.put(b"first")
    one_word(queue)
    if answer := parse_acknowledgement(b"\1" + data + trailer):
        queue.acknowledge(0, answer)
    queue.put(b"second")
    assert b"second" in one_word(queue, 1)


VERSION_1 = b"\1\xff\7\0\x09\0\0\0\x0b\0\0\0"  # its header


def test_an_acknowledgement_whose_lengths_disagree_is_refused():
    def parsed(bitmap_bytes, earlier_bytes):
        earlier = struct.pack("<HH", 3, bitmap_bytes) + b"\xff\1"
        trailer = struct.pack("<QQH4s", 10, 1, earlier_bytes, b"CIA2")
        return parse_acknowledgement(VERSION_1 + b"\5" + earlier + trailer)

    assert parsed(2, 6) == Acknowledgement(7, 9, 11, 0b101, 1.0, 10, 1, ((3, 511),))
    for lengths in [(1, 6), (3, 6), (999, 6), (2, 5), (2, 7), (2, 8), (2, 19), (2, 2**16 - 1)]:
        assert parsed(*lengths) is None


@pytest.mark.parametrize("bitmap", [b"CIA2", b"\xff" * 40, bytes(40)])
def test_a_bitmap_of_version_1_is_not_taken_for_a_trailer(bitmap):
    expected = Acknowledgement(7, 9, 11, int.from_bytes(bitmap, "little"), 1.0)
    assert parse_acknowledgement(VERSION_1 + bitmap) == expected


def test_a_reader_of_version_1_finds_its_fields_in_version_2():
    answer = Acknowledgement(7, 9, 11, 0b101, 1.0, 10, 1, ((1, 255), (3, 2**20)))
    first = answer._replace(delivered=None).pack(20)
    assert first == VERSION_1 + b"\5\0\0"
    assert answer.pack(20).startswith(first)
    assert parse_acknowledgement(answer.pack(20)) == answer
