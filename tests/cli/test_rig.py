"""Rig files, and the command line's habits."""

import re
from pathlib import Path

import numpy as np
import pytest
from gnuradio.ciprecode.options.parser import number

from support.arrays import ROOT
from support.commands import (
    cli,
    cli_json,
)

SHORT = "--symbols 1e4"
LINK = "--waveform ofdm --users 3 --antennas 3"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_rig_file_from_windows_with_a_flag_over_it(tmp_path, encoding):
    text = "# Büro\n" + cli("rig --device X310 --users 3").stdout
    (tmp_path / "rig.toml").write_text(text, encoding, newline="\r\n")
    result = cli_json("loopback --snr-db 25 --rig", tmp_path / "rig.toml", SHORT)
    chosen = result["users"], result["method"], result["snr_db"], result["room"]["sample_rate"]
    assert chosen == (3, "ci-fast", 25, 1e6)
    assert result["words"] > 0


def test_one_rig_file_serves_both_ends(tmp_path):
    cli("rig --out", rig := tmp_path / "rig.toml")
    cli("transmit --symbols 5e4 --rig", rig, "--out", tmp_path / "air")
    heard = cli_json("receive --rig", rig, "--input", tmp_path / "air")
    assert (heard["packets"] > 0, heard["lost_packets"]) == (True, 0)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[link]\nantenas = 2", r"antenas in \[link\].*did you mean antennas"),
        ('[link]\nmethod = "ci-triag"', "method in .*did you mean ci-triage"),
        ('[receive]\nsource = "usrb"', "source in .*did you mean usrp"),
        ('[receive]\nsink = "usrp"', r"move it to \[transmit\]"),
        ("[transmitter]\ngain = 1", "did you mean transmit"),
        ('[link]\npackets = "yes"', "true or false"),
        ("[link]\nusers = 2.5", r"users in \[link\]"),
        ("[link]\nfrequency = 2.45G", "line 2.*in quotes"),
        ("format_version = 2", "upgrade"),
        ('format_version = "1"', "holds no settings"),
    ],
)
def test_a_wrong_rig_file_is_named(tmp_path, text, message):
    (tmp_path / "rig.toml").write_text(text)
    assert re.search(message, cli("loopback --rig", tmp_path / "rig.toml", status=2).stderr)


def test_several_users_from_one_recording(tmp_path):
    np.save(tmp_path / "h.npy", channel := np.eye(3) + 0.3j)
    cli("transmit", LINK, SHORT, "--channel", tmp_path / "h.npy", "--out", tmp_path / "air")
    sent = [np.fromfile(tmp_path / f"air/antenna{n}.sigmf-data", "c8") for n in range(3)]
    np.save(tmp_path / "heard.npy", channel[[2, 0]] @ sent)
    heard = cli_json("receive --user 2 --user 0", LINK, "--input", tmp_path / "heard.npy")
    assert [(own["user"], own["ber"]) for own in heard["per_user"]] == [(2, 0), (0, 0)]


@pytest.mark.parametrize(
    ("text", "value"), [("2.45G", 2.45e9), ("1.25M", 1.25e6), ("20k", 2e4), ("200n", 2e-7)]
)
def test_numbers_as_gnu_radio_has_them(text, value):
    assert number(text) == value


def test_any_letter_case_and_a_range_from_below_zero():
    points = cli_json("SWEEP --method CI-MMSE --solver Native --snr-db -5:10:5 --max-symbols 1k")
    assert [row["snr_db"] for row in points["points"]] == [-5, 0, 5, 10]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("loopback --antenas 4", "did you mean --antennas"),
        ("lopback", "did you mean loopback"),
        ("csi send --adress x", "did you mean --address"),
        ("loopback --users 0", "users is 0"),
        ("loopback --method zf", "zf cannot serve"),
        ("receive --source usrp --user 1 --user 1", "twice"),
        ("sweep --out r.png", "use --plot"),
    ],
)
def test_a_wrong_option_exits_with_2(arguments, message, tmp_path):
    assert message in cli(arguments, status=2, cwd=tmp_path).stderr
    assert not list(tmp_path.iterdir())


def test_radio_options_without_a_radio_get_a_warning():
    assert "no radio is opened" in cli("transmit --frequency 2.45G --gain 3", SHORT).stderr


def test_a_sweep_is_drawn_new_or_finished(tmp_path):
    results = "--out", tmp_path / "r.csv", "--plot"
    cli("sweep --snr-db 0,10 --method ci,rzf --max-symbols 1k", *results, tmp_path / "new.pdf")
    before = (tmp_path / "r.csv").read_text()
    cli("sweep", *results, tmp_path / "old.svg")
    assert (tmp_path / "new.pdf").read_bytes().startswith(b"%PDF")
    assert all(text in (tmp_path / "old.svg").read_text() for text in ("rzf", "Transmit SNR"))
    assert (tmp_path / "r.csv").read_text() == before


@pytest.mark.parametrize(
    ("command", "options"),
    [
        ("receive --input DATA/symbols-1", "--users 3 --seed 1 --csi-address ipc://x --user 1"),
        ("receive --input DATA/symbols-1", "--modulation 8psk --sample-type cu8 --prefix 9"),
        ("loopback --symbols 9", "--frame-symbols 999 --backoff-db 3 --packet-bytes 9"),
        ("loopback --symbols 9 --framed --method rzf", "--prefix 9 --solver osqp"),
        ("transmit --symbols 9", "--csi-format raw --csi-timeout 1 --max-delay 1"),
        ("transmit --symbols 9 --waveform ofdm", "--samples-per-symbol 4 --csi-max-age 3"),
        ("sweep --max-symbols 9 --waveform ofdm --users 1", "--errors 5"),
        ("csi inspect DATA/recording-1.csi", "--format raw --seconds 1 --users 2"),
    ],
)
def test_an_option_with_no_effect_is_named(command, options):
    command = [word.replace("DATA", str(ROOT / "tests/data")) for word in command.split()]
    assert "will do nothing" not in cli(*map(Path, command)).stderr
    warnings = cli(*map(Path, command), options).stderr
    assert [name for name in options.split()[::2] if name not in warnings] == []


def test_a_closed_loop_is_drawn_with_json_too(tmp_path):
    options = "--out", ROOT / "tests/data/results-2.csv", "--plot", tmp_path / "a.svg"
    assert cli_json("sweep", *options)["points"][0]["frames"] > 0
