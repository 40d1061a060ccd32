"""The verdicts, each by its cause; the log; and the table on a terminal."""

import json
import os
import pty
import subprocess
from contextlib import suppress

import numpy as np
import pytest
import zmq
from gnuradio import blocks, gr
from gnuradio.ciprecode import receiver_c
from gnuradio.ciprecode.csi.update import MalformedError
from gnuradio.ciprecode.csi.wire import status
from gnuradio.ciprecode.link.settings import TransmitterSettings
from gnuradio.ciprecode.link.transmitter import Transmitter
from gnuradio.ciprecode.monitor.recent import Monitor

from support.arrays import rayleigh
from support.commands import (
    CIPRECODE,
    cli_background,
    cli_json,
    free_address,
    wait_until,
    words,
)
from support.signals import make_waveform

LINK = "--waveform ofdm --users 3 --antennas 3"


def verdicts(*options):
    result = cli_json("loopback --waveform ofdm --method ci-mmse --symbols 3e4", *options)
    return [own["verdict"] for own in result["per_user"]]


@pytest.mark.parametrize(
    ("options", "verdict"),
    [
        ("--users 3 --antennas 4", "good"),
        ("--users 16 --packets --method ci-triage", "good"),
        ("--users 4 --antennas 4 --snr-db 8", "noise"),
        ("--users 8 --antennas 4", "too many"),
        (
            "--users 5 --antennas 4 --doppler-hz 5 --feedback-delay 40m --no-predict --symbols 1e5",
            "moving",
        ),
        ("--users 2 --antennas 2 --snr-db -20", "no lock"),
        ("--users 2 --antennas 4 --modulation 64qam --packets --saturation-db -20", "distortion"),
        ("--users 2 --antennas 4 --modulation 64qam --packets --clip-level 0.8", "clipping"),
        ("--users 2 --antennas 4 --burst-db 10 --burst-interval 2m", "interference"),
        ("--users 2 --antennas 2 --modulation 16qam --weak-antenna-db 100", "dead antenna"),
        ("--users 4 --antennas 4 --modulation 16qam --chain-drift-hz 20", "drift"),
        ("--users 4 --antennas 4 --modulation auto --schedule fair", "good"),
    ],
)
def test_each_verdict_by_its_cause(options, verdict):
    assert set(verdicts(options)) == {verdict}


def test_the_user_who_drags_the_others_down_is_named():
    link = "loopback --packets --users 4 --antennas 4 --modulation 16qam --method ci --symbols 5e4"
    users = cli_json(link, "--weak-user-db 23")["per_user"]
    assert [own["verdict"] for own in users] == ["weak user"] * 3 + ["noise"]
    assert users[0]["advice"].startswith("user 3 is far weaker")


def test_a_user_who_hears_frames_is_not_shown_without_lock():
    monitor, empty = Monitor(), np.zeros(0)
    for samples, frames, state in [(1, 0, "no lock"), (2, 9, "locked"), (3, 9, "no lock")]:
        monitor.hear(
            status.Status(0, False, 5.0, 0.0, status.Totals(samples, frames), empty, empty)
        )
        assert monitor.at_receivers(2, 1e6).users[0].state == state


def test_a_status_reaches_readers_of_either_version():
    link = Transmitter(
        make_waveform(waveform="ofdm"), TransmitterSettings(csi_address="tcp://127.0.0.1:*")
    )
    with zmq.Context() as context, context.socket(zmq.PULL) as released:
        address = f"tcp://127.0.0.1:{released.bind_to_random_port('tcp://127.0.0.1')}"
        for target in (address, link.feedback.feed.address):
            graph, receiver = gr.top_block(), receiver_c(waveform="ofdm", csi_address=target)
            graph.connect(blocks.null_source(8), blocks.throttle(8, 1e5), receiver)
            graph.start()
            if target == address:
                assert status.decode(released.recv_multipart()[-1]).unserved_frames is None
            else:
                heard = []
                wait_until(
                    lambda heard=heard: (
                        link.feedback.feed.refresh()
                        and (heard.extend(link.feedback.feed.statuses()) or heard)
                    )
                )
                assert heard[0].health.level_dbfs == -100
            graph.stop()
            graph.wait()
    assert link.feedback.feed.faults.counts["csi_rejected"] == 0


def test_users_too_alike(rng, tmp_path):
    channel = rayleigh(rng, 3, 4)
    channel[2] = 1j * channel[0] + 0.01 * channel[2]
    np.save(tmp_path / "h.npy", channel)
    assert verdicts("--channel", tmp_path / "h.npy") == ["alike", "good", "alike"]


def last_logged(path):
    lines = path.read_text().split("\n")[:-1] if path.exists() else []
    return json.loads(lines[-1])["users"] if lines else []


def test_the_transmitter_logs_what_receivers_say_and_names_one_that_stops(tmp_path):
    address, log = free_address(), tmp_path / "log.jsonl"
    totals = status.Totals(samples=10**6, frames=50, bits=1000, bit_errors=220)
    poor = status.encode(status.Status(1, True, 5.0, 0.01, totals, np.ones(3), np.ones(2)))
    options = "--symbols 0 --rate 200k --max-delay 1 --csi-address", address, "--log", log
    with cli_background("transmit", LINK, *options) as process:
        with zmq.Context() as context, context.socket(zmq.PUSH) as receiver:
            receiver.linger = 0
            receiver.connect(address)

            def is_logged():
                receiver.send(poor)
                return [own["verdict"] for own in last_logged(log)] == ["silent", "noise", "silent"]

            wait_until(is_logged, 0.1)
            own = last_logged(log)[1]
            assert (own["ber"], own["carrier_offset"]) == (0.22, pytest.approx(2000))
        wait_until(lambda: last_logged(log)[1]["verdict"] == "silent")
        process.terminate()
        errors = process.communicate()[1]
    assert "a receiver has stopped" in errors
    assert "MiB" not in errors
    assert "\033" not in errors


def test_a_terminal_gets_the_table():
    ours, theirs = pty.openpty()
    command = [*CIPRECODE, *words("transmit --seconds 1.5 --rate 200k --max-delay 1", LINK)]
    terminal = os.environ | {"TERM": "xterm", "COLUMNS": "100"}
    shown = b""
    with subprocess.Popen([*command, "--csi-address", free_address()], stderr=theirs, env=terminal):
        os.close(theirs)
        with suppress(OSError), os.fdopen(ours, "rb", 0) as screen:
            while data := screen.read(4096):
                shown += data
    assert b"goodput" in shown
    assert b"users 0, 1, 2: its receiver is silent" in shown


@pytest.mark.parametrize("version", [1, 2])
def test_a_damaged_status_is_refused_or_has_finite_figures(version):
    sent = status.Status(0, True, 20, 0, status.Totals(), np.array([1j]), np.array([3.0]))
    good, refused = status.encode(sent, version), []
    for at in range(len(good) - 3):
        with pytest.raises(MalformedError):
            status.decode(good[:at])
        try:
            heard = status.decode(good[:at] + np.float32("nan").tobytes() + good[at + 4 :])
        except MalformedError:
            refused.append(at)
            continue
        health = [value or 0 for value in vars(heard.health).values()]
        assert np.isfinite([*heard[2:4], *heard.points, *heard.gains_db, *health]).all()
    assert {12, 16} <= set(refused)  # the SNR and the carrier offset
    assert max(refused) == 16
