"""Numbers with units, and spellings, on the command line and in a rig file."""

import pytest
from gnuradio.ciprecode.cli import csi, sweep, transmit
from gnuradio.ciprecode.options.parser import Parser

from support.commands import cli, cli_json


def parsed(command, option, text):
    command.configure(parser := Parser())
    return getattr(parser.parse_args([option, text]), option[2:].replace("-", "_"))


@pytest.mark.parametrize(
    ("option", "text", "value"),
    [
        ("--frequency", "2.45GHz", 2.45e9),
        ("--frequency", "2.45 GHz", 2.45e9),
        ("--frequency", "915mhz", 915e6),
        ("--frequency", "2.45e9Hz", 2.45e9),
        ("--rate", "1MHz", 1e6),
        ("--rate", "625 kS/s", 625e3),
        ("--rate", "2Msps", 2e6),
        ("--lo-offset", "-1.5MHz", -1.5e6),
        ("--max-delay", "40ms", 0.04),
        ("--max-delay", "0.2us", 2e-7),
        ("--max-delay", "auto", "auto"),
        ("--max-delay", "40m", 0.04),
        ("--seconds", "3 s", 3),
        ("--seconds", "5ms", 0.005),
        ("--seconds", "2k", 2000),
        ("--snr-db", "30 dB", 30),
        ("--snr-db", "inf", float("inf")),
        ("--gain", "10dB,12 dB", [10, 12]),
        ("--modulation", "QAM16", "16qam"),
        ("--modulation", "16-QAM", "16qam"),
        ("--modulation", "PSK 8", "8psk"),
        ("--modulation", "4-QAM", "qpsk"),
    ],
)
def test_it_reads(option, text, value):
    assert parsed(transmit, option, text) == value


def test_lists_and_ranges_take_units():
    assert parsed(sweep, "--snr-db", "0dB:20dB:10dB") == [[0, 10, 20]]
    assert parsed(sweep, "--delay-spread", "50ns,0.2us") == [[5e-8, 2e-7]]


@pytest.mark.parametrize(
    ("option", "text", "message"),
    [
        ("--frequency", "40ms", "wrong unit; give a frequency"),
        ("--max-delay", "1MHz", "wrong unit; give a time"),
        ("--snr-db", "30dBm", "wrong unit; give a level"),
        ("--snr-db", "3kdB", "wrong unit"),
        ("--users", "4Hz", "give a whole number"),
        ("--frequency", "high", "give a frequency, such as 2.45GHz"),
        ("--frequency", "915", "did you mean 915 MHz?"),
        ("--seconds", "5m", "write 300s for minutes, or 5ms for milliseconds"),
        ("--seconds", "1.5 M", "write 90s for minutes"),
        ("--csi-timeout", "2m", "ambiguous"),
        ("--csi-max-age", "2m", "ambiguous"),
        ("--rate", "1e9999999MHz", "too large"),
        ("--rate", "1e99999999999999999999999kHz", "too large"),
        ("--rate", "1e308GHz", "too large"),
        ("--snr-db", "1e999", "too large"),
        ("--snr-db", "-1e999dB", "too large"),
        ("--users", "1e300", "too large"),
        pytest.param("--users", "9" * 400, "too large", id="400 digits"),
    ],
)
def test_it_refuses(capsys, option, text, message):
    with pytest.raises(SystemExit):
        parsed(transmit, option, text)
    assert message in capsys.readouterr().err


@pytest.mark.parametrize(
    ("command", "words"),
    [(csi, "send --timeout 5m"), (csi, "inspect --seconds 5m"), (sweep, "--weak-after 1,5m")],
)
def test_every_time_that_may_last_minutes_refuses_a_bare_m(capsys, command, words):
    command.configure(parser := Parser())
    with pytest.raises(SystemExit):
        parser.parse_args(words.split())
    assert "5m is ambiguous" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("frequency = 2.45", "did you mean 2.45 GHz?"),
        ("packets = True", "packets = true"),
        ('seconds = "5m"', "seconds in [link]: 5m is ambiguous"),
        ('rate = "40 ms"', "rate in [link]: 40 ms has the wrong unit"),
    ],
)
def test_a_rig_file_gets_the_right_spelling(tmp_path, line, message):
    (rig := tmp_path / "rig.toml").write_text(f"[link]\n{line}")
    assert message in cli("loopback --rig", rig, status=2).stderr


def test_a_rig_file_takes_units(tmp_path):
    (rig := tmp_path / "rig.toml").write_text('[link]\nsnr_db = "25 dB"\nmodulation = "16-QAM"')
    result = cli_json("loopback --users 2 --symbols 10 --rig", rig)
    assert (result["snr_db"], result["modulation"]) == (25, "16qam")
