import json
import time

import numpy as np
import pytest
import zmq
from gnuradio import ciprecode
from gnuradio.ciprecode.csi.recordings import recording

from support.arrays import rayleigh
from support.commands import cli, cli_background, cli_json, finish, free_address, wait_until
from support.graphs import ANY_PORT, native, sender


def test_a_recording_survives_a_kill_and_replays_exactly(tmp_path, rng):
    path, matrices = tmp_path / "run.csi", rayleigh(rng, 9, 3, 2)
    matrices[1, 0, 0] = np.nan
    messages = [
        native(matrices[:4], 0, 10),
        native(matrices[4:, :1], 70, 3, 2, 0.5),
        native(matrices[:1], 5),
    ]
    with sender() as socket, cli_background("csi record", path, "--address", socket.address):
        for message in messages:
            socket.send(message)
        wait_until(lambda: recording.is_recording(path) and len(list(recording.read(path))) == 3)
    with path.open("ab") as file:
        file.write(path.read_bytes()[12:70])  # a kill in the middle of a write

    with sender(kind=zmq.PULL) as socket:
        assert "cut off" in cli("csi send --no-bind --address", socket.address, path).stderr
        assert [socket.recv() for _ in messages] == messages
    facts = cli_json("csi inspect", path)
    assert [facts[key] for key in ("matrices", "user_rows", "bad_matrices", "out_of_order")] == [
        5,
        5,
        1,
        1,
    ]
    assert "exists" in cli("csi record", path, status=1).stderr

    data = bytearray(path.read_bytes())
    data[80] ^= 1
    path.write_bytes(data)
    assert "damaged at byte 12" in cli("csi inspect", path, status=1).stderr


def test_send_can_be_paced():
    with (
        sender(kind=zmq.PULL) as socket,
        cli_background(
            "csi send --no-bind --count 11 --rate 10 --address", socket.address
        ) as process,
    ):
        started = time.monotonic()
        shapes = [len(socket.recv()) for _ in range(11)]
        assert time.monotonic() - started >= 1  # a slow machine only makes this larger
        finish(process)
    assert shapes == [32 + 640] * 11


def test_inspect_a_file(tmp_path):
    np.save(tmp_path / "h.npy", np.tile(np.diag([4e-3, 1e-3j]), (7, 1, 1)))
    facts = cli_json("csi inspect", tmp_path / "h.npy")
    assert (facts["shape"], facts["matrices"], facts["feasible_fraction"]) == ("2 x 2", 7, 1)
    assert facts["median_condition_number"] == pytest.approx(4)
    assert facts["rms_magnitude"] == pytest.approx(17**0.5 / 2e3)
    assert facts["user_spread_db"] == pytest.approx(12.04, abs=0.01)


def test_inspect_a_socket(rng):
    with (
        sender() as socket,
        cli_background("csi inspect --json --count 3000 --seconds 60", socket.address) as process,
    ):
        for first in (0, 1000, 2500):
            socket.send(native(rayleigh(rng, 1000, 8, 4), first))
        facts = json.loads(finish(process))
    assert (facts["shape"], facts["gaps"]) == ("8 x 4", 1)
    assert facts["feasible_fraction"] == pytest.approx(0.5, abs=0.04)  # Wendel's, for K = 2 Nt
    assert facts["matrices_per_second"] > 0


def test_inspect_names_the_likely_format_or_what_to_check():
    address = free_address()
    assert "has a PUSH socket" in cli("csi inspect --seconds 0.2", address, status=1).stderr
    with cli_background("csi send --format raw --rate 100 --address", address):
        assert (
            "try --format raw with --users"
            in cli("csi inspect --seconds 4", address, status=1).stderr
        )


def test_keys(tmp_path):
    address = free_address()
    cli("csi keys", tmp_path)
    assert "already holds keys" in cli("csi keys", tmp_path, status=1).stderr
    with cli_background(f"csi send --address {address} --keys", tmp_path):
        result = cli_json(f"transmit --symbols 1000 --csi-address {address} --csi-keys", tmp_path)
    assert result["symbols"] == 1000


@pytest.mark.parametrize(
    ("channel", "options", "message"),
    [
        (np.ones(3), {}, r"must be \(K, Nt\)"),
        (np.ones((2, 2, 2)), {"user": 0}, r"must be \(Nt,\)"),
        (np.ones((2, 2)), {"first_symbol": -1}, "first_symbol is -1"),
        (np.ones((2, 2)), {"symbols_per_matrix": 0}, "symbols_per_matrix is 0"),
    ],
)
def test_the_publisher_refuses_mistakes(channel, options, message):
    with ciprecode.CsiPublisher(ANY_PORT) as publisher, pytest.raises(ValueError, match=message):
        publisher.send(channel, **options)
