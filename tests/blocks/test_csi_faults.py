"""Every fault on a real socket. `Rig` checks that output is finite and within power."""

import struct
import threading

import numpy as np
import pmt
import pytest
import zmq
from gnuradio import ciprecode
from gnuradio.ciprecode.csi import feed, lockstep
from gnuradio.ciprecode.csi.update import MAX_MESSAGE_BYTES
from gnuradio.ciprecode.csi.wire.endpoint import make_keys

from support.commands import free_address, wait_until
from support.graphs import ANY_PORT, Rig, native, problem, sender, wait_for_end

CHANNELS, SYMBOLS, EXPECTED = problem(40)


def piece(start, end):
    return native(CHANNELS[start:end], start)


def tagged(start, end):
    return struct.pack("<HBQQ", 0x5FF0, 1, start, 0) + CHANNELS[start:end].tobytes()


def pdu(values):
    return pmt.serialize_str(pmt.cons(pmt.PMT_NIL, pmt.to_pmt(np.ravel(values))))


def deliver(messages, **options):
    with sender() as socket, Rig(SYMBOLS, socket.address, **options) as rig:
        for message in messages:
            socket.send(message)
        return rig.output(), rig


def silenced(start, end):
    x = EXPECTED.copy()
    x[start:end] = 0
    return x


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(feed, "SILENCE_SECONDS", 0.1)


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        (b"", "does not start with CIPC"),
        (np.random.default_rng(0).bytes(99), "does not start with CIPC"),
        (piece(20, 30)[:20], "header is cut off"),
        (piece(20, 30)[:-8], "make 512"),
        (piece(20, 30) + b"x", "make 512"),
        (native(CHANNELS[:1].transpose(0, 2, 1), 20), "2 x 3, not 3 x 2"),
        (native(CHANNELS[:1, :1], 20, user=3), "user 3"),
        (native(CHANNELS[:1], 20, hold=0), "zero rows"),
        (native(CHANNELS[:1], 20, noise=np.nan), "noise power nan"),
        (native(CHANNELS[:1], 20, version=2), "version is 2"),
        (native(CHANNELS[:1], 2**63), "far in the future"),
        (CHANNELS[:1].tobytes(), "looks like raw"),
        (tagged(0, 1), "looks like tagged"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_message_changes_nothing(caplog, message, cause):
    x, rig = deliver([piece(0, 20), message, piece(20, 40)])
    assert np.array_equal(x, EXPECTED)
    assert rig["csi_rejected"] == 1
    assert cause in caplog.text


@pytest.mark.parametrize(
    "message", [b"abc", piece(0, 1), pdu(CHANNELS[0])], ids=["odd", "native", "pdu"]
)
def test_raw_refuses_what_is_not_raw(message):
    x, rig = deliver([CHANNELS[:9].tobytes(), message, CHANNELS[9:].tobytes()], csi_format="raw")
    assert np.array_equal(x, EXPECTED)
    assert rig["csi_rejected"] == 1


@pytest.mark.parametrize(
    "spoilt", [pdu(CHANNELS[9])[:-5], pdu(CHANNELS[9, :2])], ids=["cut", "short"]
)
def test_a_spoilt_pdu_keeps_its_place(spoilt):
    x, _ = deliver(
        [pdu(CHANNELS[:9]), spoilt, b"\x07" * 10**6, pdu(CHANNELS[10:])], csi_format="pdu"
    )
    assert np.array_equal(x, silenced(9, 10))


@pytest.mark.parametrize("value", [np.nan, np.inf, 0])
@pytest.mark.parametrize("csi_format", ["native", "raw"])
def test_a_bad_matrix_spoils_only_its_own_symbols(caplog, csi_format, value):
    channels = CHANNELS.copy()
    channels[7:9] *= value != 0
    channels[7:9, 1, 1] = value
    x, rig = deliver(
        [channels.tobytes() if csi_format == "raw" else native(channels, 0)], csi_format=csi_format
    )
    assert np.array_equal(x, silenced(7, 9))
    assert rig["csi_bad_matrices"] == 2
    assert "for symbol 7" in caplog.text


@pytest.mark.parametrize("bind", [False, True])
def test_an_oversized_message_does_not_end_the_connection(caplog, bind):
    address = free_address()
    with sender(address, bind=not bind) as socket, Rig(SYMBOLS, address, csi_bind=bind) as rig:
        socket.send(piece(0, 20))
        rig.until("symbols", 20)
        socket.send(bytes(MAX_MESSAGE_BYTES + 1))
        wait_until(lambda: "over 16 MiB" in caplog.text)
        socket.send(piece(20, 40))
        assert np.array_equal(rig.output(), EXPECTED)


def test_duplicates_and_reordering():
    other = native(CHANNELS[:10], 20)
    x, rig = deliver(
        [piece(0, 10), piece(0, 10), piece(20, 30), other, piece(10, 20), piece(30, 40)]
    )
    assert np.array_equal(x, EXPECTED)
    assert [rig[f"csi_{kind}"] for kind in ("late", "duplicates", "reordered", "gaps")] == [
        1,
        1,
        1,
        0,
    ]


@pytest.mark.parametrize(("make", "csi_format"), [(piece, "native"), (tagged, "tagged")])
def test_a_gap_is_silent_and_later_csi_stays_aligned(caplog, make, csi_format):
    x, rig = deliver([make(0, 10), make(25, 30), make(30, 40)], csi_format=csi_format)
    assert np.array_equal(x, silenced(10, 25))
    assert rig["csi_gaps"] == 1
    assert "symbols 10 to 24" in caplog.text


def test_a_late_join_in_the_middle_of_a_matrix():
    values = CHANNELS.ravel()
    cuts = [(8, 20), (20, 240)]
    messages = [struct.pack("<HBQQ", 0x5FF0, 1, a, 0) + values[a:b].tobytes() for a, b in cuts]
    assert np.array_equal(deliver(messages, csi_format="tagged")[0], silenced(0, 2))


@pytest.mark.usefixtures("impatient")
def test_a_sender_that_is_late_stalls_dies_and_restarts(caplog):
    address = free_address()
    with Rig(SYMBOLS, address) as rig:
        wait_until(lambda: f"has a PUSH socket, and binds {address}" in caplog.text)
        with sender(address) as first:
            first.send(piece(0, 10))
            rig.until("symbols", 10)
            rig.until("csi_waits", rig["csi_waits"] + 1)
            first.send(piece(10, 25))
            rig.until("symbols", 25)
        rig.until("csi_disconnects")
        with sender(address) as second:
            for start in range(0, 40, 10):
                second.send(piece(start, start + 10))
            assert np.array_equal(rig.output(), EXPECTED)
    assert rig["csi_late"] == 2


def test_raw_realigns_after_a_sender_dies_mid_matrix():
    address = free_address()
    with Rig(SYMBOLS, address, csi_format="raw") as rig:
        with sender(address) as first:
            first.send(CHANNELS[:11].tobytes()[:-16])
            rig.until("symbols", 10)
        rig.until("csi_rejected")
        with sender(address) as second:
            second.send(CHANNELS[10:].tobytes())
            assert np.array_equal(rig.output(), EXPECTED)


def test_the_time_out_ends_the_run_and_says_what_to_check():
    with sender() as socket, Rig(SYMBOLS, socket.address, csi_socket="sub", csi_timeout=0.3) as rig:
        wait_for_end(rig.graph)
    assert isinstance(rig.block.error, TimeoutError)
    assert "has a PUB socket" in str(rig.block.error)


@pytest.mark.parametrize("kind", ["push", "pub"])
def test_a_fast_sender_is_held_back_and_loses_nothing(kind):
    channels, symbols, _ = problem(400)
    big = np.repeat(channels, 4000, axis=0)  # 77 MB, far more than all queues hold
    with ciprecode.CsiPublisher(ANY_PORT, kind, timeout=0.5) as publisher:
        options = {"csi_socket": {"push": "pull", "pub": "sub"}[kind], "method": "ci-mmse"}
        rig, sent = Rig(symbols[:1], publisher.address, endless=True, **options), 0
        with pytest.raises(TimeoutError, match="no precoder took CSI"):
            while sent < len(big):
                publisher.send(big[sent : sent + 4000])
                sent += 4000
        with rig:
            wait_until(lambda: min(sink.nitems_read(0) for sink in rig.sinks) >= sent)
        publisher.close(wait=False)
    precoder = ciprecode.Precoder(method="ci-mmse")
    expected = precoder.precode(channels, symbols[[0] * 400]).x
    assert sent > 0
    assert np.array_equal(rig.so_far()[:sent:4000], expected[: sent // 4000])
    assert rig["csi_gaps"] == 0


def test_the_queue_is_bounded_in_bytes(monkeypatch):
    monkeypatch.setattr(lockstep, "QUEUE_BYTES", 5000)
    peak, add = [], lockstep.Lockstep.add
    monkeypatch.setattr(
        lockstep.Lockstep, "add", lambda self, *a: add(self, *a) or peak.append(self.queued_bytes)
    )
    x, _ = deliver([piece(start, start + 1) for start in range(1, 40)])
    assert np.array_equal(x, silenced(0, 1))
    assert 5000 <= max(peak) < 6200


def test_latest_never_stops(caplog):
    def uses(index):
        wanted = ciprecode.Precoder().precode(CHANNELS[index], SYMBOLS[:1]).x
        wait_until(lambda: np.array_equal(rig.so_far()[-1:], wanted))

    options = {"csi_mode": "latest", "csi_max_age": 0.2, "max_batch": 256}
    with sender() as socket, Rig(SYMBOLS[:1], socket.address, endless=True, **options) as rig:
        socket.send(piece(10, 11))
        uses(10)
        for message in (b"junk", piece(10, 11), piece(5, 6), native(CHANNELS[:1] * np.nan, 20)):
            socket.send(message)
        rig.until("csi_bad_matrices")
        rig.until("csi_stale", rig["csi_stale"] + 50)
        uses(10)
        socket.send(native(CHANNELS[1:2], 2**63))
        uses(1)
        socket.send(piece(0, 1))  # a restart
        uses(0)
    assert [rig[f"csi_{kind}"] for kind in ("rejected", "duplicates", "late", "gaps")] == [
        1,
        1,
        1,
        2,
    ]
    assert 1 <= caplog.text.count("older than 0.2 s") < rig["csi_stale"] / 10


def test_latest_keeps_streaming_under_a_flood():
    done = threading.Event()

    def flood():
        while not done.is_set():
            if socket.poll(10, zmq.POLLOUT):
                socket.send(piece(0, 1))

    with sender() as socket, Rig(SYMBOLS, socket.address, endless=True, csi_mode="latest") as rig:
        thread = threading.Thread(target=flood)
        thread.start()
        try:
            rig.until("csi_messages", 3000)
            rig.until("symbols", rig["symbols"] + 5000)
        finally:
            done.set()
            thread.join()
    assert rig.block.error is None


def test_a_port_in_use():
    with sender() as socket:
        with pytest.raises(OSError, match="stop the other program"):
            ciprecode.precoder_cc(csi_address=socket.address, csi_bind=True)
        with pytest.raises(OSError, match="stop the other program"):
            ciprecode.CsiPublisher(socket.address)


def test_stop_and_start_again_on_the_same_port():
    address = free_address()
    for _ in range(2):
        rig = Rig(SYMBOLS, address, csi_bind=True)
        for _ in range(2):
            for source in rig.sources:
                source.rewind()
            with rig, sender(address, bind=False) as socket:
                socket.send(piece(0, 40))
                rig.output()
        assert np.array_equal(rig.output(), np.vstack([EXPECTED, EXPECTED]))


@pytest.mark.parametrize("bind", [True, False])
def test_only_the_holder_of_the_key_is_heard(tmp_path, bind):
    ours, theirs, address = tmp_path / "ours", tmp_path / "theirs", free_address()
    make_keys(ours)
    make_keys(theirs)
    assert (ours / "sender.key_secret").stat().st_mode & 0o077 == 0
    (theirs / "transmitter.key").write_bytes(
        (ours / "transmitter.key").read_bytes()
    )  # it is public
    with Rig(SYMBOLS, address, csi_bind=bind, csi_keys=str(ours)) as rig:
        for keys in ("", str(theirs)):
            rejected = rig["csi_rejected"]
            with ciprecode.CsiPublisher(
                address, bind=not bind, keys=keys, timeout=0.05
            ) as stranger:

                def refused(stranger=stranger, rejected=rejected):
                    try:
                        stranger.send(-CHANNELS, first_symbol=0)
                    except TimeoutError:
                        return rig["csi_rejected"] > rejected

                wait_until(refused)
        assert rig["csi_messages"] == 0
        with ciprecode.CsiPublisher(address, bind=not bind, keys=str(ours), timeout=30) as friend:
            friend.send(CHANNELS)
        assert np.array_equal(rig.output(), EXPECTED)
