import os
import sys

import pytest
from gnuradio.ciprecode.radio.settings import RadioSettings
from gnuradio.ciprecode.waveforms.kinds import frame_symbols_for, make_waveform
from gnuradio.ciprecode.waveforms.settings import WaveformSettings

from support.commands import background, cli, cli_json, finish


@pytest.mark.parametrize(("users", "antennas", "samples"), [(16, 8, 8e3), (2, 2, 4e3), (5, 4, 2e4)])
def test_a_frame_of_a_given_time_wastes_no_symbol(users, antennas, samples):
    settings = WaveformSettings(users, antennas, waveform="ofdm")
    symbols = frame_symbols_for(settings, samples)
    frame = make_waveform(WaveformSettings(users, antennas, waveform="ofdm", frame_symbols=symbols))
    assert abs(frame.samples - samples) < 11 * 80
    assert 2 * frame.vectors % 1944 < 2 * 48


@pytest.mark.parametrize("samples", [1000, 8e6, float("inf")])
def test_a_frame_too_short_or_too_long_is_refused(samples):
    with pytest.raises(ValueError, match=r"--frame-duration .* at least 39 and at most 4095"):
        frame_symbols_for(WaveformSettings(16, 8, waveform="ofdm"), samples)


@pytest.mark.parametrize(("option", "frames"), [("", 4), ("--max-delay 60ms", 16)])
def test_a_rigs_simulations_have_its_delay(tmp_path, option, frames):
    cli("rig --out", rig := tmp_path / "rig.toml")
    loop = cli_json("loopback --symbols 4k --rig", rig, option)
    assert loop["transmitter"]["csi_age_frames"] == [frames] * 2
    (data := tmp_path / "data").write_bytes(bytes(100_000))
    sent = cli_json("rehearse --send-file", data, "--rig", rig, option)["transmit"]
    ages = sent["csi_age_frames"]
    assert all(abs(age - frames) <= 2 for age in ages)


def test_bench_gives_frame_and_delay_for_long_and_short_frames():
    found = cli_json("bench --users 2 --antennas 2 --rate 100k --seconds 0.05")
    usual, short = found["link"], found["link_with_short_frames"]
    assert (usual["frame_symbols"], short["frame_symbols"]) == (130, 49)
    assert short["frame_seconds"] == pytest.approx(49 * 80 / 1e5)
    assert 2 * short["frame_seconds"] < short["max_delay_seconds"] < short["csi_age_seconds"]


@pytest.mark.parametrize(
    ("given", "opened"),
    [
        ("serial=31A0B2C", "serial=31A0B2C,num_send_frames=128"),
        ("serial=1,num_send_frames=8", "serial=1,num_send_frames=8"),
        ("addr=192.168.10.2", "addr=192.168.10.2"),
    ],
)
def test_a_usb_radio_gets_more_send_buffers(given, opened):
    assert RadioSettings(frequency=1e9, device_args=given).sink_args == opened


def test_real_time_priority_is_had_exactly_if_it_is_said_to_be():
    code = (
        "import os; from gnuradio.ciprecode.common import process\n"
        "print(process.ask_for_real_time(), os.sched_getscheduler(0))"
    )
    with background([sys.executable, "-c", code]) as child:
        assert finish(child).split() in (["True", f"{os.SCHED_RR}"], ["False", f"{os.SCHED_OTHER}"])
