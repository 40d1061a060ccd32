"""The verdicts, each by its cause; the log; and the table on a terminal."""

import json
import os
import pty
import subprocess
from contextlib import suppress

import numpy as np
import pytest
import zmq
from gnuradio.ciprecode.csi import status
from gnuradio.ciprecode.csi.update import MalformedError
from hypothesis import given
from hypothesis import strategies as st

from support.arrays import rayleigh
from support.commands import (
    CIPRECODE,
    cli_background,
    cli_json,
    free_address,
    wait_until,
    words,
)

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
    ],
)
def test_each_verdict_by_its_cause(options, verdict):
    assert set(verdicts(options)) == {verdict}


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


@given(st.binary(max_size=120))
def test_any_status_is_read_or_refused(data):
    try:
        heard = status.decode(b"CIPS\1\0" + data)
    except MalformedError:
        return
    assert np.isfinite([heard.snr_db, *heard.points, *heard.gains_db]).all()
