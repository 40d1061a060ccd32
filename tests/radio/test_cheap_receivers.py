"""Cheap receivers through the real gr-soapy source, on virtual devices."""

import ipaddress
import json
import re
import sys

import numpy as np
import pytest
from gnuradio.ciprecode.radio.soapy.carrier_search import CarrierSearch
from gnuradio.ciprecode.radio.soapy.drivers import choose_rate, reports_overflows

from support.arrays import ROOT
from support.commands import CIPRECODE, cli, run, words
from support.virtual_radio import Bench, device, read_log

RTL_RATES = [(225001, 3e5), (900001, 3.2e6)]
HACKRF_RATES = [(rate, rate) for rate in range(10**6, 20 * 10**6 + 1, 10**6)]


@pytest.fixture(scope="module")
def with_radios(tmp_path_factory):
    """Makes a command that finds the virtual devices, and no module of a real one."""
    bench = Bench(folder := tmp_path_factory.mktemp("receivers"), "virtual_receivers")
    places = f"SOAPY_SDR_ROOT={folder}", f"PYTHONPATH={ROOT / 'tests'}"
    return lambda *command: bench.command("env", *places, *command)


@pytest.fixture
def listen(with_radios):
    """Runs `receive` briefly. The devices hear nothing, so a run that starts ends with status 1."""
    brief = "receive --source soapy --waveform ofdm --frequency 915M --seconds 0.2"
    return lambda *parts, status=1: run(with_radios(*CIPRECODE, *words(brief, *parts)), status)


@pytest.fixture
def send_files(with_radios, rng, tmp_path):
    """Checks that a file arrives at each device. Returns the receivers' figures and their log."""

    def send(size, *devices):
        contents = [rng.bytes(size) for _ in devices]
        for user, data in enumerate(contents):
            (tmp_path / str(user)).write_bytes(data)
        command = with_radios(sys.executable, ROOT / "tests/support/cheap_rig.py", *devices)
        _, heard, log = json.loads(run(command, cwd=tmp_path).stdout)
        assert [(tmp_path / f"got{user}").read_bytes() for user in range(2)] == contents
        return heard, log

    return send


def test_files_arrive_at_an_rtl_sdr_and_a_hackrf(send_files, tmp_path):
    devices = "driver=rtlsdr,ppm=100,overflow=2", "driver=hackrf,ppm=-20,overflow=2"
    heard, log = send_files(400_000, *devices)
    for own, ppm in zip(heard["per_user"], [100, -20], strict=True):
        assert own["crystal_ppm"] == pytest.approx(ppm, abs=0.2)
        assert own["clock_ppm"] == pytest.approx(ppm, abs=5)
        assert abs(own["carrier_offset"]) < 0.05
        assert own["overflows"] == 1
    assert "its crystal is +100.0 ppm off" in log
    rtl, hackrf = (read_log(tmp_path / f"log{user}") for user in range(2))
    assert (["rate", "1000000"] in rtl, ["buffer", "8192"] in rtl) == (True, True)
    assert ["rate", "8000000"] in hackrf


def test_files_arrive_at_a_pluto_and_a_limesdr(send_files, tmp_path):
    devices = "driver=plutosdr,ppm=25,overflow=0.3", "driver=lime,ppm=-4,overflow=0.3"
    heard, log = send_files(100_000, *devices)
    pluto, lime = (dict(read_log(tmp_path / f"log{user}")) for user in range(2))
    ppm = [own["crystal_ppm"] for own in heard["per_user"]]
    assert ppm == pytest.approx([25, -4], abs=0.2)
    assert ("lost" in pluto, "lost" in lime) == (True, True)
    assert [own["overflows"] for own in heard["per_user"]] == [None, None]
    assert "the lime reports no overflows" in log
    assert (pluto["rate"], pluto["bandwidth"]) == ("500000", "500000")


@pytest.mark.parametrize(
    ("options", "antenna"),
    [
        ("", "LNAL"),
        ("--frequency 2.45G", "LNAH"),
        ("--frequency 2.45G --antenna-port LNAW", "LNAW"),
    ],
)
def test_a_limesdr_has_the_input_for_its_band_and_short_reads(listen, tmp_path, options, antenna):
    result = listen(options, f"--args driver=lime,log={tmp_path / 'log'}")
    lime = dict(read_log(tmp_path / "log"))
    assert lime["antenna"] == antenna
    assert f"listens on its input {antenna}" in result.stderr
    assert int(lime["read"]) / int(lime["rate"]) <= 0.008


@pytest.mark.parametrize(
    ("first", "second", "cure"),
    [
        ("rtlsdr,serial=00000001", "rtlsdr,serial=00000001", "users 2 and 0 .*rtl_eeprom -s"),
        ("rtlsdr,serial=00000001", "rtlsdr", "rtl_eeprom -s"),
        ("lime", "lime", "share one radio.*serial="),
        (
            "plutosdr,uri=ip:192.168.2.1",
            "plutosdr,uri=ip:192.168.3.1",
            "for each.*--user 0 --device-args driver=plutosdr,uri=ip:192.168.3.1",
        ),
    ],
)
def test_two_users_never_share_a_radio(listen, first, second, cure):
    devices = f"--args driver={first} --args driver=hackrf --args driver={second}"
    assert re.search(cure, listen("--user 2,1,0", devices, status=2).stderr)


def test_two_users_never_share_a_usrp_channel(on_air):
    twice = f"--args {device()} --args {device()}"
    result = on_air(
        "receive --source usrp --frequency 1G --seconds 0.1 --user 0,1", twice, status=2
    )
    assert "names a USRP twice" in result.stderr


def test_an_old_gnu_radio_hides_all_overflows():
    versions = "3.9.8.0", "3.10.1.1", "v3.10.4.0-12-gabc", "3.10.5.1", "3.10.12.0", "3.11.0.0git"
    assert [reports_overflows("rtlsdr", each) for each in versions] == [False] * 3 + [True] * 3


@pytest.mark.parametrize(
    ("options", "status", "message"),
    [
        ("--args driver=rtlsdr --frequency 2.45G", 2, "tunes from 24 to 1764 MHz"),
        ("--args driver=rtlsdr --gain 60", 2, "from 0 to 49.6"),
        ("--args driver=rtlsdr --rate 5M", 2, "Use 1 MHz with a B210"),
        ("--args serial=1", 2, "name the kind of radio"),
        ("--args driver=absent", 1, "its module is installed"),
        ("--args driver=hackrf --user 0,1", 2, "once for each of the 2 users"),
    ],
)
def test_what_a_radio_cannot_do_is_refused(listen, options, status, message):
    assert message in listen(options, status=status).stderr


@pytest.mark.parametrize("driver", ["rtlsdr", "hackrf", "plutosdr", "lime"])
def test_a_new_rig_file_opens_its_radios(with_radios, tmp_path, driver):
    cli("rig --device n310 --users 2 --receivers", driver, "--out", rig := tmp_path / "rig.toml")
    listening = words("receive --seconds 0.2 --rig", rig)
    assert "no frames" in run(with_radios(*CIPRECODE, *listening), status=1).stderr


def test_a_rig_file_has_a_command_and_a_subnet_for_each_pluto(with_radios, tmp_path):
    cli("rig --device n310 --users 12 --receivers plutosdr --out", rig := tmp_path / "rig.toml")
    commands = re.findall(r"^# ciprecode (receive .*)", rig.read_text(), re.MULTILINE)
    plutos = [command.rpartition("ip:")[2] for command in commands]
    others = "192.168.1.1", *re.findall(r"addr=([\d.]+)", rig.read_text())  # a router, the N310
    subnets = {ipaddress.ip_interface(f"{each}/24").network for each in (*plutos, *others)}
    assert (plutos[0], len(plutos), len(subnets)) == ("192.168.2.1", 12, 14)
    last = words(commands[-1].replace("THIS_FILE", str(rig)), "--seconds 0.2 --json")
    heard = json.loads(run(with_radios(*CIPRECODE, *last), status=1).stdout)
    assert [own["user"] for own in heard["per_user"]] == [11]


@pytest.mark.parametrize("rate", [250e3, 480e3, 625e3, 960e3, 1e6, 1.25e6, 1.92e6, 2e6])
def test_every_good_usrp_rate_can_be_made(rate):
    for driver, ranges in {"rtlsdr": RTL_RATES, "hackrf": HACKRF_RATES}.items():
        up, down = choose_rate(driver, ranges, rate)
        assert down >= up
        assert any(low <= rate * down / up <= high for low, high in ranges)


@pytest.mark.parametrize("carrier", [433e6, 2.45e9, 5.8e9])
def test_the_search_finds_any_crystal_and_follows_it(rng, carrier):
    for ppm in [100, -100, *rng.uniform(-100, 100, 10)]:
        search, frames = CarrierSearch(carrier, 15625, 0.01, 0), 0
        for seconds in np.arange(0, 12, 0.05):
            drifted = ppm + 30e3 / carrier * 1e6 * (seconds > 8)
            offset = carrier - search.frequency * (1 + drifted * 1e-6)
            frames += abs(offset) < 60e3
            search.follow(seconds, frames, offset)
        assert (search.ppm, offset) == pytest.approx((drifted, 0), abs=0.01)
