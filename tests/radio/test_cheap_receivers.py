"""Cheap receivers through the real gr-soapy source, on virtual devices."""

import json
import sys

import numpy as np
import pytest
from gnuradio.ciprecode.radio.carrier_search import CarrierSearch
from gnuradio.ciprecode.radio.soapy_devices import choose_rate

from support.arrays import ROOT
from support.commands import CIPRECODE, cli, run, words
from support.virtual_radio import Bench, read_log

RTL_RATES = [(225001, 3e5), (900001, 3.2e6)]
HACKRF_RATES = [(rate, rate) for rate in range(10**6, 20 * 10**6 + 1, 10**6)]


@pytest.fixture(scope="module")
def with_radios(tmp_path_factory):
    """Makes a command that finds the virtual devices, and no module of a real one."""
    bench = Bench(folder := tmp_path_factory.mktemp("receivers"), "virtual_receivers")
    places = f"SOAPY_SDR_ROOT={folder}", f"PYTHONPATH={ROOT / 'tests'}"
    return lambda *command: bench.command("env", *places, *command)


def test_files_arrive_at_an_rtl_sdr_and_a_hackrf(with_radios, rng, tmp_path):
    contents = [rng.bytes(400_000) for _ in range(2)]
    for user, data in enumerate(contents):
        (tmp_path / str(user)).write_bytes(data)
    command = with_radios(sys.executable, ROOT / "tests/support/cheap_rig.py")
    _, heard, log = json.loads(run(command, cwd=tmp_path).stdout)
    assert [(tmp_path / f"got{user}").read_bytes() for user in range(2)] == contents
    for own, ppm in zip(heard["per_user"], [100, -20], strict=True):
        assert own["crystal_ppm"] == pytest.approx(ppm, abs=0.2)
        assert own["clock_ppm"] == pytest.approx(ppm, abs=5)
        assert abs(own["carrier_offset"]) < 0.05
        assert own["overflows"] == 1
    assert "its crystal is +100.0 ppm off" in log
    rtl, hackrf = (read_log(tmp_path / f"log{user}") for user in range(2))
    assert (["rate", "1000000"] in rtl, ["buffer", "8192"] in rtl) == (True, True)
    assert ["rate", "8000000"] in hackrf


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
def test_what_a_radio_cannot_do_is_refused(with_radios, options, status, message):
    listening = words(
        "receive --source soapy --waveform ofdm --frequency 915M --seconds 1", options
    )
    assert message in run(with_radios(*CIPRECODE, *listening), status).stderr


@pytest.mark.parametrize("driver", ["rtlsdr", "hackrf"])
def test_a_new_rig_file_opens_its_radios(with_radios, tmp_path, driver):
    cli("rig --device n310 --users 2 --receivers", driver, "--out", rig := tmp_path / "rig.toml")
    listening = words("receive --seconds 0.2 --rig", rig)
    assert "no frames" in run(with_radios(*CIPRECODE, *listening), status=1).stderr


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
