"""The real UHD sink and source on the virtual device, in a namespace with only loopback."""

import json
import sys

import numpy as np
import pytest
from gnuradio.ciprecode import Precoder

from support.arrays import ROOT, psk, rayleigh
from support.closed_loop import CHANNEL
from support.commands import cli, run
from support.signals import make_waveform, receive
from support.virtual_radio import device, read_log

UNHURRIED = "--frequency 2.4e9 --rate 2e5 --max-delay 1"  # so that a busy machine loses nothing


@pytest.fixture
def channel_file(tmp_path, rng):
    def save(users, antennas):
        np.save(tmp_path / "h.npy", rayleigh(rng, users, antennas))
        return tmp_path / "h.npy"

    return save


def test_the_namespace_has_only_loopback(bench):
    links = json.loads(run(bench.command("ip", "-json", "link", "show", "up")).stdout)
    assert [link["ifname"] for link in links] == ["lo"]


@pytest.mark.parametrize("antennas", [2, 4, 8])
def test_the_radio_sends_what_the_files_hold(on_air, tmp_path, channel_file, antennas):
    common = "transmit --framed --symbols 30000 --channel", channel_file(antennas + 1, antennas)
    cli(*common, "--out", tmp_path / "files")
    radio = device(tx=tmp_path / "air", log=tmp_path / "log")
    gains = ",".join(str(10 + n) for n in range(antennas))
    sources = "--clock-source external --time-source external --antenna-port TX/RX"
    on_air(*common, "--sink usrp", UNHURRIED, sources, "--gain", gains, "--device-args", radio)

    files = [
        np.fromfile(tmp_path / f"files/antenna{n}.sigmf-data", np.complex64)
        for n in range(antennas)
    ]
    assert np.array_equal(
        np.fromfile(tmp_path / "air", np.complex64).reshape(-1, antennas).T, files
    )

    log = read_log(tmp_path / "log")
    assert log[:3] == [
        ["clock_source", "external"],
        ["time_source", "external"],
        ["set_time", "PPS"],
    ]
    tunings = [line[1:] for line in log if line[0] == "tune"]
    assert tunings == [[str(n), "2400200000", tunings[0][2]] for n in range(antennas)]
    assert int(tunings[0][2]) > 0  # all under one command time
    assert [line[2] for line in log if line[0] == "gain"] == gains.split(",")
    assert ["late"] not in log
    assert log[-1] == ["end_of_burst"]


@pytest.mark.parametrize(
    ("model", "rate"), [("b210", 2e5), ("x310", 2e5), ("n310", 156250), ("x410", 256e3)]
)
@pytest.mark.parametrize("stall", [0.08, 0.19, 0.6])
def test_it_survives_a_stall(on_air, tmp_path, channel_file, model, rate, stall):
    """A little under, a little over and far over the delay limit."""
    radio = device(
        model=model, tx=tmp_path / "air", stall=0.3, stall_for=stall, flood=int(stall > 0.5)
    )
    frames = int((1.0 + 3 * stall + (stall > 0.1)) * rate / 4096)
    link, symbols = "--users 1 --antennas 1", frames * make_waveform(1, 1).vectors
    arguments = f"--frequency 1e9 --rate {rate} --max-delay 0.16 --symbols {symbols} --json"
    options = "--channel", channel_file(1, 1), "--device-args", radio
    result = on_air("transmit --sink usrp", link, arguments, *options)
    sent = json.loads(result.stdout)
    heard, score, _ = receive(make_waveform(1, 1), np.fromfile(tmp_path / "air", np.complex64))
    assert [frame.number for frame in heard[-20:]] == list(range(frames - 20, frames))
    assert score["bit_errors"] == 0
    if stall < 0.1:
        assert (len(heard), sent["underflows"], sent["late_packets"]) == (frames, 0, 0)
    else:
        assert min(sent["underflows"], sent["late_packets"], sent["skipped_frames"]) >= 1
        assert "dropped late samples" in result.stderr
        assert score["missed_frames"] >= (stall - 0.16) * rate / 4096


def run_rig(bench, folder, transmitter, receivers):
    command = sys.executable, "-m", "support.closed_loop", folder, transmitter, *receivers
    return json.loads(run(bench.command(*command), cwd=ROOT / "tests").stdout)


def test_files_cross_the_air_byte_for_byte(bench, tmp_path, rng):
    contents = [rng.bytes(size) for size in (0, 1, 3000, 1_000_000)]
    for user, data in enumerate(contents):
        (tmp_path / f"in{user}").write_bytes(data)
    files = " ".join(f"--send-file {tmp_path}/in{user}" for user in range(4))
    receivers = [f"--rate 2.5e5 --seconds 80 --save-file {tmp_path}/out{user}" for user in range(4)]
    sent, *_ = run_rig(
        bench,
        tmp_path,
        f"--rate 2.5e5 --seconds 70 --method ci-mmse --modulation 16qam {files}",
        receivers,
    )
    assert min(sent["late_packets"], sent["retries"][3]) > 0
    assert [(tmp_path / f"out{user}").read_bytes() for user in range(4)] == contents


@pytest.mark.parametrize("waveform", ["single-carrier", "ofdm"])
def test_the_loop_closes_across_processes(bench, tmp_path, rng, waveform):
    own = [f"--waveform {waveform} --seconds {seconds}" for seconds in (13, 12, 20, 20, 20)]
    sent, *receivers = run_rig(bench, tmp_path, f"{own[0]} --method ci-mmse", own[1:])
    assert 0 < sent["pilot_only_frames"] < sent["frames"] / 2
    assert min(sent["late_packets"], sent["skipped_frames"]) > 0
    assert all(0.3 < age < 0.7 for age in sent["csi_age_on_air"][1:])
    assert sent["served_users"] == 3  # user 0 went silent, and the others were served on

    symbols = psk(rng, 4, 4000, 4, offset=np.pi / 4)
    linear = Precoder(method="rzf").precode(CHANNEL, symbols).x @ CHANNEL.T
    linear_ber = np.mean(np.sign(linear.view(float)) != np.sign(symbols.view(np.float32)))
    for receiver in receivers:
        assert receiver["bits"] > 2e5
    assert np.mean([receiver["ber"] for receiver in receivers]) < linear_ber / 2
    assert receivers[1]["bits"] > receivers[0]["bits"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (
            f"--device-args {device()} --rate 3e5",
            "are 250000, 299401.1976, 301204.8193, 312500",
        ),
        (f"--device-args {device(model='b210')}", "fewer than 8 channels"),
        ("--device-args type=soapy,driver=absent", "uhd-host with its udev rules"),
        (f"--device-args {device(pps=0)} --time-source external", "no PPS was seen"),
        (f"--device-args {device(ref=0)} --clock-source external", "check the 10 MHz cable"),
        (f"--device-args {device()} --clock-source atomic", "internal, external"),
        (f"--device-args {device()} --frequency 7e9", "cannot tune"),
        (f"--device-args {device(model='x410')} --antennas 4", "are 960000, 990967.7419, 1007213"),
        (f"--device-args {device(ref=0, clock_source='external')}", "check the 10 MHz cable"),
        (f"--device-args {device()} --antenna-port RX2", "choose one of TX/RX, CAL"),
        (f"--device-args {device(dsp=0)} --lo-offset 1e6", "can be 0 Hz at most"),
        (f"--device-args {device()} --gain 1,2", "2 gains for 8 channels"),
        (f"--device-args {device()} --max-delay 0.001", "less than two frames"),
    ],
    ids=lambda value: "" if value.startswith("-") else value,
)
def test_a_rig_that_cannot_work_says_why(on_air, arguments, message):
    wrong_option = any(name in arguments for name in ("atomic", "RX2", "--gain", "--max-delay"))
    command = "transmit --sink usrp --frequency 1e9 --seconds 1"
    assert message in on_air(command, arguments, status=1 + wrong_option).stderr


def test_it_warns_when_the_machine_is_too_slow(on_air):
    arguments = "--frequency 1e9 --rate 25e6 --solver osqp --seconds 0.1 --device-args"
    assert (
        "too few for a steady 12500" in on_air("transmit --sink usrp", arguments, device()).stderr
    )


def test_an_automatic_delay_backs_off_after_a_stall(on_air):
    arguments = (
        "--users 2 --antennas 2 --frequency 1e9 --waveform ofdm --max-delay auto --seconds 2"
    )
    radio = "--json --device-args", device(stall=0.8)
    sent = json.loads(on_air("transmit --sink usrp", arguments, *radio).stdout)
    assert sent["underflows"] >= 1
    assert sent["max_delay"] > 0.12


def test_one_receiver_serves_the_channels_of_two_devices(on_air, tmp_path, channel_file):
    path, link = channel_file(4, 4), "--waveform ofdm --users 4 --antennas 4"
    cli("transmit --symbols 1e5", link, "--channel", path, "--out", tmp_path)
    sent = [np.fromfile(tmp_path / f"antenna{n}.sigmf-data", np.complex64) for n in range(4)]
    heard, radios = (0.1 * np.load(path) @ sent).astype(np.complex64), []
    for first in (0, 2):
        heard[first : first + 2].T.tofile(tmp_path / f"from{first}")
        radios += ["--device-args", device(model="b210", rx=tmp_path / f"from{first}")]
    options = "--source usrp --user 0,1,2 --user 3 --frequency 1G --rate 250k --seconds 1.5 --json"
    result = json.loads(on_air("receive", options, link, *radios).stdout)
    assert [own["ber"] for own in result["per_user"]] == [0, 0, 0, 0]
