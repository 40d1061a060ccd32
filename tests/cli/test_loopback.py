import json
import os
import pty
import re
import signal
import subprocess
import sys
from math import comb

import numpy as np
import pytest
from scipy import special

from support.arrays import public_file, rayleigh
from support.commands import (
    CIPRECODE,
    cli,
    cli_background,
    cli_json,
    finish,
    run,
    wait_for_work,
)


def test_without_arguments_ci_stands_beside_rzf():
    lines = cli("loopback").stdout.splitlines()
    assert lines[0].startswith("10 users on 8 antennas")
    assert lines[2].split() == ["ci", "rzf"]
    assert sum(line.startswith("user ") and line.count("[") == 2 for line in lines) == 10
    ci, _, _, rzf, *_ = next(line for line in lines if line.startswith("all")).split()[2:]
    assert float(ci) < float(rzf) / 10


@pytest.mark.parametrize(
    ("users", "modulation", "method", "snr_db", "reference"),
    [
        (10, "qpsk", "ci", 30, 2.3e-3),
        (9, "8psk", "ci-mmse", 20, 4.0e-2),
        (10, "qpsk", "rzf", 10, 9.8e-2),
    ],
)
def test_ber_matches_the_reference(users, modulation, method, snr_db, reference):
    result = cli_json(
        f"loopback --users {users} --modulation {modulation} --method {method} --snr-db {snr_db}"
    )
    assert result["ber"] == pytest.approx(reference, rel=0.1)


def test_feasibility_matches_the_closed_form():
    result = cli_json("loopback --users 18 --antennas 12 --symbols 40000")
    exact = sum(comb(35, i) for i in range(24)) / 2**35
    assert result["feasible_fraction"] == pytest.approx(exact, abs=0.003)


@pytest.mark.parametrize(("modulation", "bits"), [("bpsk", 1), ("qpsk", 2)])
def test_a_unit_channel_gives_textbook_ber(tmp_path, modulation, bits):
    np.save(tmp_path / "unit.npy", np.ones((1, 1, 1), complex))
    result = cli_json(
        f"loopback --modulation {modulation} --snr-db 4 --symbols 1e6 --channel",
        tmp_path / "unit.npy",
    )
    assert result["ber"] == pytest.approx(special.erfc((10**0.4 / bits) ** 0.5) / 2, rel=0.03)


@pytest.mark.parametrize(
    "options",
    [
        "",
        "--method ci-triage",
        "--method ci-strict --coherence 999",
        "--method zf",
        "--solver osqp",
    ],
)
def test_no_noise_no_errors_and_every_symbol_out(options):
    count = 1009 if "osqp" in options else 10007
    result = cli_json("loopback --users 4 --antennas 4 --snr-db inf --symbols", count, options)
    assert (result["bit_errors"], result["bits"]) == (0, count * 8)


def test_the_largest_size_and_a_single_symbol():
    assert cli_json("loopback --users 128 --antennas 128 --symbols 1")["bits"] == 256


@pytest.mark.parametrize(
    "options", ["--doppler 1e-3 --csi-delay 2", "--framed --users 3 --antennas 2"]
)
def test_the_seed_decides_the_result(options):
    first, again, other = (
        cli_json(f"loopback --symbols 30000 --seed {seed}", options)["per_user"]
        for seed in (1, 1, 2)
    )
    assert first == again != other


def test_measured_channels():
    result = cli_json(
        "loopback --symbols 20000 --snr-db 50 --channel", public_file("louisville_usrp_8x8.npy")
    )
    assert (result["users"], result["feasible_fraction"]) == (8, 1)
    assert 0 < result["ber"] < 0.05


def test_a_tiny_channel_gets_a_warning_and_a_remedy(tmp_path, rng):
    np.save(tmp_path / "h.npy", rayleigh(rng, 50, 2, 4) * 1e-7)
    arguments = "loopback --symbols 5000 --channel", tmp_path / "h.npy"
    assert "little but noise; add --normalize" in cli(*arguments).stderr
    assert cli_json(*arguments, "--normalize")["bit_errors"] == 0
    framed = cli_json(*arguments, "--framed --snr-db 170")
    assert (framed["bit_errors"], framed["missed_frames"]) == (0, 0)


def test_an_error_inside_a_block_ends_the_run(tmp_path, rng):
    channels = rayleigh(rng, 20_000, 3, 2)
    channels[-1] = np.nan
    np.save(tmp_path / "h.npy", channels)
    assert (
        "matrix 19999 holds NaN" in cli("loopback --channel", tmp_path / "h.npy", status=1).stderr
    )


@pytest.mark.parametrize(
    ("options", "stop"),
    [
        ("--solver native", signal.SIGHUP),
        ("--solver osqp", signal.SIGINT),
        ("--framed", signal.SIGTERM),
    ],
)
def test_a_signal_gives_the_result_so_far(options, stop):
    with cli_background("loopback --json --symbols 1e10", options) as process:
        wait_for_work(process)
        process.send_signal(stop)
        result = json.loads(finish(process, 130))
    assert result["interrupted"]
    assert 0 < result["bits"] < 1e10


def test_progress_shows_on_a_terminal_only():
    screen, terminal = pty.openpty()
    with subprocess.Popen(
        [*CIPRECODE, "loopback", "--symbols", "1e10"], stderr=terminal
    ) as process:
        shown = os.read(screen, 100)
        process.kill()
    assert b"\r" in shown
    assert cli("loopback --symbols 1e5").stderr == ""


def test_the_closed_loop_is_near_the_ideal_chain():
    results = {
        m: cli_json("loopback --framed --symbols 1e5 --method", m) for m in ("ci", "ci-mmse", "rzf")
    }
    for result in results.values():
        assert 0.9 < result["ber"] / result["ideal_ber"] < 1.5
        assert result["missed_frames"] < 0.001 * result["frames"]
        assert result["bits"] >= 2e6
        assert result["overhead"] <= 0.15
        assert result["transmitter"]["clipped_samples"] == 0
    assert results["ci-mmse"]["ber"] * 5 < results["rzf"]["ber"]
    assert max(abs(user["carrier_offset"]) for user in results["ci"]["per_user"]) > 0.005


def test_the_closed_loop_without_noise_makes_no_errors():
    result = cli_json("loopback --framed --users 4 --antennas 4 --snr-db inf --symbols 1e5")
    assert (result["bit_errors"], result["missed_frames"]) == (0, 0)
    assert result["bits"] >= 8e5


def test_a_deaf_user_does_not_stop_the_others(tmp_path, rng):
    channel = rayleigh(rng, 4, 4)
    channel[2] = 0
    np.save(tmp_path / "h.npy", channel)
    result = cli_json("loopback --framed --symbols 1e4 --snr-db 40 --channel", tmp_path / "h.npy")
    assert [user["bits"] > 0 for user in result["per_user"]] == [True, True, False, True]
    assert result["bit_errors"] == 0
    table = cli("loopback --framed --symbols 1e4 --method ci --channel", tmp_path / "h.npy").stdout
    assert re.search(r"user 2 +no bits, 12 missed", table)
    assert re.search(r"all users .*, 12 missed", table)


def test_a_moving_channel_is_measured_and_warned_of():
    def change(options):
        result = cli("loopback --framed --users 5 --antennas 4 --symbols 1e5 --json", options)
        sent = json.loads(result.stdout)["transmitter"]
        warned = "the channel moves between a report and its use" in result.stderr
        assert warned == bool(sent["moving_channel_frames"])
        return 10 * np.log10(np.mean(10 ** (np.array(sent["channel_change_db"]) / 10))), warned

    # A report is used two frames on. Of four directions, the one along the row does not count.
    expected = (1 - special.j0(2 * np.pi * 1e-5 * 2 * 2048) ** 2) * 3 / 4 * 4 / 3
    assert change("--doppler 1e-5") == (pytest.approx(10 * np.log10(expected), abs=2), True)
    still, warned = change("--snr-db 12")
    assert still < -30  # the noise of two measurements alone is -22 dB
    assert not warned


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("loopback --method zf", "use ci"),
        ("loopback --framed --modulation 16qam", "cannot carry QAM"),
        ("loopback --users 200", "from 1 to 128"),
        ("loopback --symbols 0", "symbols is 0"),
        ("loopback --snr-db nan", "snr_db is nan"),
        ("loopback --coherence 0", "coherence is 0"),
        ("loopback --channel missing.npy", "no channel file missing.npy"),
        ("loopback --csi-delay 3", "give a Doppler"),
        ("loopback --framed --coherence 1000", "such as 6144"),
        ("loopback --framed --frame-symbols 100", "frame_symbols is 100"),
        ("transmit --sink file", "--out DIR"),
        ("transmit --csi-address nonsense", "write it like"),
        ("receive", "--input PATH"),
        ("receive --input missing", "no recording missing"),
        ("csi inspect --format raw", "give users and antennas"),
        ("sweep --method best", "choose one of"),
    ],
)
def test_mistakes_get_a_message(arguments, message):
    assert message in cli(arguments, status=1 if "missing" in arguments else 2).stderr


def test_bench():
    rates = cli_json("bench --users 3 --antennas 2 --seconds 0.05")["symbols_per_second"]
    assert 0 < rates["safe_on_air"] < rates["framed"]
    assert min(rates["block_csi"], rates["per_symbol_csi"]) > 0


def test_bench_measures_the_link_of_a_rig_file(tmp_path):
    rig = tmp_path / "rig.toml"
    rig.write_text(
        '[link]\nusers = 3\nantennas = 2\npackets = true\nmethod = "ci-fast"\nrate = "5G"\n'
        'frequency = "1G"\n[transmit]\nsink = "usrp"\nseconds = 9999'
    )
    text = cli("bench --rig", rig).stdout
    assert text.startswith("3 users on 2 antennas, QPSK, ci-fast")
    assert "With OFDM, packets and reports" in text
    assert text.count("too slow for 5,000,000") == 4
    link = cli_json("bench --seconds 0.05 --rig", rig)["link"]
    slower_end = min(link["transmitter_sample_rate"], link["all_receivers_sample_rate"])
    assert 0 < link["both_ends_sample_rate"] <= slower_end


def test_the_lower_layers_import_without_gnu_radio():
    code = """
import importlib, pkgutil, sys
for layer in ("precoding", "coding", "channels", "csi", "waveforms", "link", "simulation"):
    package = importlib.import_module(f"gnuradio.ciprecode.{layer}")
    for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
        importlib.import_module(module.name)
    print(layer, "gnuradio.gr" in sys.modules or "pmt" in sys.modules, "zmq" in sys.modules)
"""
    lines = run([sys.executable, "-c", code]).stdout.splitlines()
    assert lines == [
        "precoding False False",
        "coding False False",
        "channels False False",
        "csi False True",
        "waveforms False True",
        "link False True",
        "simulation False True",
    ]
