"""Users' own data over the whole link."""

import json
import socket

import numpy as np
import pmt
import pytest
from gnuradio import blocks, ciprecode, gr

from support.arrays import rayleigh
from support.commands import cli, cli_background, cli_json, finish, free_address, wait_until

PACKETS = "loopback --waveform ofdm --packets --method ci-triage"


@pytest.mark.parametrize(("users", "rate"), [(16, "1/2"), (12, "3/4"), (10, "5/6")])
def test_more_users_than_antennas_get_their_packets(users, rate):
    result = cli_json(PACKETS, f"--users {users} --code-rate {rate} --retries 0")
    assert result["packets"] > 200
    assert result["packet_loss"] <= 0.01
    assert result["ber"] > 5e-4


def test_ci_fast_carries_sixteen_users_without_retries():
    result = cli_json(
        PACKETS, "--method ci-fast --users 16 --code-rate 1/2 --retries 0 --symbols 5e5"
    )
    assert result["packets"] > 500
    assert result["packet_loss"] <= 0.01


def test_a_link_that_decodes_nothing_shows_it():
    result = cli_json(PACKETS, "--users 16 --antennas 2 --retries 0 --symbols 3e4")
    assert (result["packet_loss"], result["goodput"]) == (1, 0)


def test_files_of_differing_sizes(rng, tmp_path):
    options, contents = [], [rng.bytes(size) for size in (0, 1, 3000, 40_000)]
    for user, data in enumerate(contents):
        (tmp_path / f"in{user}").write_bytes(data)
        options += ["--send-file", tmp_path / f"in{user}", "--save-file", tmp_path / f"out{user}"]
    cli(PACKETS, "--users 5 --antennas 4", *options)
    assert [(tmp_path / f"out{user}").read_bytes() for user in range(4)] == contents


def test_an_incomplete_file_is_said_to_be_so(rng, tmp_path):
    (tmp_path / "in").write_bytes(rng.bytes(100_000))
    files = "--send-file", tmp_path / "in", "--save-file", tmp_path / "out"
    result = cli(PACKETS, "--users 2 --antennas 2 --symbols 1e4", *files, status=1)
    assert "is incomplete" in result.stderr
    assert not (tmp_path / "out").exists()


def test_datagrams_keep_their_boundaries(rng):
    port, sent = int(free_address().rpartition(":")[2]), [rng.bytes(n) for n in (1, 9000, 2, 1400)]
    with socket.socket(type=socket.SOCK_DGRAM) as own:
        own.bind(("127.0.0.1", 0))
        ways = f"--udp-in 1={port} --udp-out 1={own.getsockname()[1]}"
        with cli_background(PACKETS, "--users 2 --antennas 2", ways) as process:

            def echoes():
                own.sendto(b"ping", ("127.0.0.1", port))
                try:
                    return own.recv(9)
                except TimeoutError:
                    return False

            own.settimeout(0.3)
            wait_until(echoes)
            own.settimeout(30)
            for datagram in sent:
                own.sendto(datagram, ("127.0.0.1", port))
            heard = (
                datagram for datagram in iter(lambda: own.recv(2**16), 0) if datagram != b"ping"
            )
            assert [next(heard) for _ in sent] == sent
            process.terminate()
            finish(process, 130)


def pdu(data):
    return pmt.cons(pmt.PMT_NIL, pmt.init_u8vector(len(data), list(data)))


def test_blocks_carry_pdus_and_a_dead_user_holds_up_nobody(rng, caplog):
    channel, link = rayleigh(rng, 3, 3), {"users": 3, "antennas": 3, "waveform": "ofdm"}
    sender = ciprecode.transmitter_c(
        **link, method="ci-triage", payload="packets", csi_address="tcp://127.0.0.1:*"
    )
    graph, mixer = gr.top_block(), blocks.multiply_matrix_cc(channel[:2].tolist(), gr.TPP_DONT)
    stores = [blocks.message_debug() for _ in range(2)]
    for antenna in range(3):
        graph.connect((sender, antenna), (mixer, antenna))
    for user, store in enumerate(stores):
        receiver = ciprecode.receiver_c(user, **link, csi_address=sender.csi_address())
        graph.connect((mixer, user), receiver)
        graph.msg_connect(receiver, "packets", store, "store")

    sent = [[rng.bytes(size) for size in (1, 20_000, 7)] for _ in stores]
    while sender.send(2, bytes(60_000)):
        pass
    for packet in sent[0]:
        assert sender.send(0, packet)
    wrong = pmt.intern("text"), pdu(bytes(70_000)), pmt.to_pmt(np.ones(3, np.float32))
    for message in (*map(pdu, sent[1]), *wrong):
        sender.to_basic_block()._post(pmt.intern("packets1"), message)
    graph.start()
    try:
        wait_until(lambda: all(store.num_messages() == 3 for store in stores))
    finally:
        graph.stop()
        graph.wait()
    for store, packets in zip(stores, sent, strict=True):
        vectors = [pmt.cdr(store.get_message(place)) for place in range(3)]
        assert [bytes(pmt.u8vector_elements(vector)) for vector in vectors] == packets
    assert sender.statistics()["dropped_packets"] == 3
    assert "holds no bytes" in caplog.text


def test_the_code_rate_follows_the_link():
    def rates(options):
        return set(cli_json(PACKETS, "--symbols 1e5", options)["transmitter"]["code_rates"])

    assert rates("--users 2 --antennas 4") == {"5/6"}
    assert rates("--users 10 --antennas 4") == {"1/2"}


def test_the_summary_and_the_log_agree(tmp_path):
    result = cli_json(PACKETS, "--users 2 --antennas 2 --rate 1M --log", tmp_path / "log")
    last = json.loads((tmp_path / "log").read_text().splitlines()[-1])
    for own, logged in zip(result["per_user"], last["users"], strict=True):
        assert own["goodput"] == own["goodput_bits_per_sample"] > 0.5
        assert logged["goodput"] == logged["goodput_bits_per_second"]
        assert logged["goodput"] == pytest.approx(own["goodput_bits_per_second"])
        assert logged["goodput"] == pytest.approx(1e6 * own["goodput"])


def test_the_summary_explains_itself_and_advises_only_what_is_not_set():
    good = cli(PACKETS, "--users 16 --symbols 1e5").stdout
    assert all(text in good for text in ("still queued", "simulated time", "words that\ndecoded"))
    assert "too many" not in good
    poor = cli(PACKETS, "--users 12 --antennas 4 --symbols 4e4").stdout
    assert "too many users for the antennas: use --schedule fair\n" in poor


def test_two_receivers_of_one_user_are_named_and_the_first_is_served(rng, caplog):
    link = {"users": 1, "antennas": 1, "waveform": "ofdm"}
    sender = ciprecode.transmitter_c(**link, payload="packets", csi_address="tcp://127.0.0.1:*")
    graph, throttle = gr.top_block(), blocks.throttle(gr.sizeof_gr_complex, 5e5)
    graph.connect(sender, throttle)
    for _ in range(2):
        graph.connect(throttle, ciprecode.receiver_c(**link, csi_address=sender.csi_address()))
    for _ in range(5):
        sender.send(0, rng.bytes(9000))
    graph.start()
    try:
        wait_until(lambda: sender.statistics()["delivered_packets"] == [5])
    finally:
        graph.stop()
        graph.wait()
    assert "two receivers report as user 0" in caplog.text
