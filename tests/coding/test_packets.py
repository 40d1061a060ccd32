"""Queues and reassembly over a link that loses words and answers, with no waveform."""

from collections import deque

import numpy as np
import pytest
from gnuradio.ciprecode.coding import fragments
from gnuradio.ciprecode.coding.constellations import MODULATIONS
from gnuradio.ciprecode.coding.fragments import Acknowledgement
from gnuradio.ciprecode.coding.reassembly import Reassembly
from gnuradio.ciprecode.coding.send_queue import QUEUE_BYTES, SendQueue
from gnuradio.ciprecode.coding.words import WordCoder, word_bytes
from gnuradio.ciprecode.link.files import FileReceiver, FileSender
from hypothesis import given, settings
from hypothesis import strategies as st

WORDS, SIZE, DELAY = 10, 119, 3


def numbered(rng, sizes):
    return [number.to_bytes(2, "little") + rng.bytes(size) for number, size in enumerate(sizes)]


def carry(rng, packets, retries, loss=0.0, silent=(), restarts=()):
    """Returns what came out, and the last receiver."""
    queue, receiver, out = SendQueue(retries), Reassembly(1), []
    waiting, answers = deque(packets), deque()
    for frame in range(20_000):
        while waiting and queue.put(waiting[0]):
            waiting.popleft()
        while answers and answers[0][0] <= frame - DELAY:
            queue.acknowledge(*answers.popleft())
        if queue.settled and not waiting and not answers:
            return out, receiver
        if frame in restarts:
            receiver = Reassembly(frame + 2)
        wanted = queue.wants_frame(frame)
        words = queue.fill(frame, WORDS, SIZE) if wanted else []
        if frame in silent or (queue.settled and not wanted):
            continue
        heard = [place for place in range(len(words)) if rng.random() >= loss]
        out += receiver.enter(5) + receiver.take([words[place] for place in heard])
        if rng.random() >= loss:
            decoded = sum(1 << place for place in heard)
            answer = Acknowledgement(receiver.name, 5, receiver.released, decoded, 0.5)
            answers.append((frame, fragments.parse_acknowledgement(answer.pack())))
    raise AssertionError("it never settled")


def test_every_size_arrives(rng):
    packets = [rng.bytes(size) for size in (1, 2, 108, 109, 110, 1500, 65_534, 65_535, 1)]
    assert carry(rng, packets, retries=0)[0] == packets


def test_small_packets_share_a_word():
    queue = SendQueue(0)
    for _ in range(9):
        queue.put(b"x")
    assert len(fragments.parse_word(queue.fill(0, 1, SIZE)[0], 0)[1]) == 9


def test_retries_mend_losses_and_a_stall(rng):
    packets = numbered(rng, rng.integers(3000, size=200))
    out, receiver = carry(rng, packets, retries=30, loss=0.2, silent=range(40, 160))
    assert out == packets
    assert receiver.counts["retries"] > 0


@settings(max_examples=60)
@given(
    st.integers(0, 2**32),
    st.integers(0, 3),
    st.floats(0, 0.5),
    st.integers(0, 90),
    st.sets(st.integers(1, 80), max_size=3),
)
def test_packets_come_whole_once_and_in_order(seed, retries, loss, joins_at, restarts):
    rng = np.random.default_rng(seed)
    packets = numbered(rng, rng.choice([0, 30, 700, 5000], 80))
    out, receiver = carry(rng, packets, retries, loss, range(joins_at), restarts)
    numbers = [int.from_bytes(packet[:2], "little") for packet in out]
    assert numbers == sorted(set(numbers))
    assert out == [packets[number] for number in numbers]
    if not restarts and not joins_at:
        assert len(out) + receiver.counts["lost_packets"] == len(packets)


def test_a_queue_is_bounded_in_bytes():
    queue = SendQueue(0)
    taken = sum(queue.put(bytes(1000)) for _ in range(2000))
    assert 0.9 * QUEUE_BYTES < 1000 * taken < QUEUE_BYTES


@given(st.lists(st.binary(max_size=SIZE), max_size=20))
def test_words_of_garbage_give_no_packet(words):
    assert Reassembly(1).take(words) == []


@given(st.integers(0, 8 * 60 - 1))
def test_a_flipped_bit_never_gives_a_wrong_byte(bit):
    queue = SendQueue(0)
    queue.put(packet := bytes(range(40)))
    word = bytearray(queue.fill(0, 1, SIZE)[0])
    word[bit // 8] ^= 1 << bit % 8
    assert Reassembly(1).take([bytes(word)]) in ([], [packet])


@given(st.binary(max_size=20))
def test_any_acknowledgement_leaves_a_queue_usable(data):
    queue = SendQueue(1)
    queue.put(b"first")
    queue.fill(0, 1, SIZE)
    if answer := fragments.parse_acknowledgement(b"\1" + data):
        queue.acknowledge(0, answer)
    queue.put(b"second")
    assert b"second" in queue.fill(1, 1, SIZE)[0]


@pytest.mark.parametrize("name", ["bpsk", "qpsk", "8psk", "16qam", "64qam"])
def test_words_survive_noise_and_a_dead_subcarrier(rng, name):
    modulation = MODULATIONS[name]
    coder = WordCoder(3, modulation, 81 * 48, 48)
    words = [rng.bytes(word_bytes("2/3")) for _ in range(coder.words)]
    symbols = modulation.points()[coder.encode(9, "2/3", words)]
    symbols[:81] = 0
    symbols += (rng.normal(scale=0.03, size=(len(symbols), 2)) @ [1, 1j]).astype(np.complex64)
    assert coder.decode(9, "2/3", symbols).words == words
    assert coder.decode(10, "2/3", symbols).words == [None] * len(words)


@pytest.mark.parametrize("lost", [None, 0, 1, 3])
def test_a_file_is_complete_only_with_every_packet(rng, tmp_path, lost):
    (tmp_path / "in").write_bytes(data := rng.bytes(10_000))
    packets, receiver = [], FileReceiver(tmp_path / "out")
    FileSender(tmp_path / "in").feed(lambda packet: packets.append(packet) or True)
    for place, packet in enumerate(packets):
        if place != lost:
            receiver.take(packet)
    receiver.close()
    assert receiver.complete == (tmp_path / "out").exists() == (lost is None)
    assert data.startswith((tmp_path / ("out" if lost is None else "out.part")).read_bytes())
