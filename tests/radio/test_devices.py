"""The set-up against each model of USRP, and the rig guide against the models that it names."""

import json
import re
import shlex
import sys

import numpy as np
import pytest
from gnuradio.ciprecode.radio.usrp.device import good_rates_near

from support.arrays import ROOT
from support.commands import CIPRECODE, cli, cli_json, run
from support.virtual_radio import device, read_log

GUIDE = (ROOT / "docs/rig.md").read_text()
BRIEFLY = "transmit --sink usrp --users 2 --antennas 2 --frequency 1e9 --seconds 0.1 --device-args"


def settings(log, name):
    return [[float(word) for word in line[1:]] for line in log if line[0] == name]


def test_a_b210_has_its_clock_before_its_time(on_air, tmp_path):
    radio = device(model="b210", log=tmp_path / "log", time_source="external")
    assert "odd multiple" not in on_air(BRIEFLY, radio).stderr
    log = read_log(tmp_path / "log")
    events = [line[0] for line in log]
    assert "clock" not in events[events.index("set_time") :]
    assert settings(log, "clock")[-1] == [16e6]
    assert ["time_source", "external"] in log
    assert settings(log, "bandwidth")[-2:] == [[0, 4e6], [1, 4e6]]


def test_a_clock_that_the_user_chose_stays(on_air, tmp_path):
    radio = device(model="b210", log=tmp_path / "log", master_clock_rate=20e6)
    on_air(BRIEFLY, radio)
    assert settings(read_log(tmp_path / "log"), "clock") == [[20e6]]


def test_an_odd_ratio_is_warned_of_at_both_ends(on_air):
    radio = device(model="n310")
    receive = "receive --source usrp --frequency 1e9 --seconds 0.1 --device-args"
    for result in (on_air(BRIEFLY, radio), on_air(receive, radio, status=1)):
        assert "odd multiple (125)" in result.stderr
        assert "781250, 976562.5, 1008064.516, 1250000" in result.stderr


@pytest.mark.parametrize("clock", [16e6, 125e6, 200e6, 245.76e6])
def test_good_rates_lie_on_both_sides(rng, clock):
    for rate in np.exp(rng.uniform(np.log(clock / 1000), np.log(clock / 4), 50)):
        good = np.array(good_rates_near(clock, rate))
        assert good.min() <= rate <= good.max()
        assert not (np.rint(clock / good) % 4).any()
        assert abs(clock / good - clock / rate).min() <= 2


def test_an_x410_takes_the_usual_antenna_name(on_air, tmp_path):
    on_air(BRIEFLY, device(model="x410", log=tmp_path / "log"), "--rate 960e3 --antenna-port TX/RX")
    assert ["antenna", "1", "TX/RX0"] in read_log(tmp_path / "log")


@pytest.mark.parametrize(
    ("radio", "options", "lo"),
    [
        ({}, "", 1e9 + 1e6),
        ({}, "--lo-offset=-3e6", 1e9 - 3e6),
        ({}, "--lo-offset 0", 1e9),
        ({}, "--frequency 6e9", 6e9 - 1e6),
        ({"dsp": 0}, "", 1e9),
        ({"model": "b210", "master_clock_rate": 2e6}, "", 1e9),
    ],
)
def test_the_lo_lies_out_of_band_where_it_can(on_air, tmp_path, radio, options, lo):
    receive = "receive --source usrp --frequency 1e9 --seconds 0.1 --device-args"
    result = on_air(receive, device(log=tmp_path / "log", **radio), options, status=1)
    assert "no frames" in result.stderr  # so the tuning passed its own check
    assert settings(read_log(tmp_path / "log"), "tune")[-1][1] == lo
    assert ("no room for an LO offset" in result.stderr) == bool(radio)


RETUNED_TRANSMITTER = """
import json, sys, time
from gnuradio import ciprecode, gr

graph = gr.top_block()
radio = ciprecode.usrp_transmitter(
    users=2, antennas=2, frequency=1e9, sample_rate=2e5, max_delay=1, device_args=sys.argv[1]
)
graph.connect(radio)
graph.start()
while radio.transmitter.statistics()["frames"] < 60:
    time.sleep(0.05)
radio.set_frequency(2e9)
radio.set_gain([7, 9])
try:
    radio.set_frequency(9e9)
except ValueError as error:
    print(error, file=sys.stderr)
time.sleep(0.3)
graph.stop()
graph.wait()
print(json.dumps(radio.transmitter.statistics()))
"""


def test_gain_and_frequency_change_while_it_runs(bench, tmp_path):
    radio = device(log=tmp_path / "log")
    result = run(bench.command(sys.executable, "-c", RETUNED_TRANSMITTER, radio))
    assert "cannot tune to 9e+09 Hz" in result.stderr
    sent = json.loads(result.stdout.splitlines()[-1])
    assert sent["underflows"] == sent["skipped_frames"] == 0

    log = read_log(tmp_path / "log")
    assert settings(log, "gain")[-2:] == [[0, 7], [1, 9]]
    los, mixers = (np.array(settings(log, name)[-2:]) for name in ("tune", "mixer"))
    assert list(los[:, 1]) == [2e9 + 2e5] * 2
    assert list(los[:, 1] + mixers[:, 1]) == [2e9] * 2
    assert los[0, 2] == los[1, 2] > 0


RETUNED_RECEIVER = """
import sys, time
from gnuradio import ciprecode, gr, uhd

graph, receiver = gr.top_block(), ciprecode.receiver_c(csi_address="")
source = uhd.usrp_source(sys.argv[1], uhd.stream_args(cpu_format="fc32", channels=[0]))
source.set_samp_rate(2e5)
graph.connect(source, receiver)
graph.start()
for step in range(1, 6):
    while source.nitems_written(0) < step * 3e4:
        time.sleep(0.01)
    source.set_center_freq(1e9 + step // 2 * 1e6)
while receiver.nitems_read(0) < 2e5:
    time.sleep(0.01)
graph.stop()
graph.wait()
print("\\noverflows", receiver.statistics()["overflows"])
"""


@pytest.mark.parametrize(("mishap", "overflows"), [({}, 0), ({"lose": 0.4}, 1)])
def test_a_retune_is_not_an_overflow(bench, mishap, overflows):
    out = run(bench.command(sys.executable, "-c", RETUNED_RECEIVER, device(**mishap))).stdout
    assert f"overflows {overflows}\n" in out


def test_a_lost_packet_does_not_shift_the_time_for_good(on_air, tmp_path):
    radio = device(tx=tmp_path / "air", lose=0.2)
    link = "--users 1 --antennas 1"
    arguments = "--frequency 1e9 --rate 2e5 --max-delay 0.4 --symbols 2e5 --device-args"
    assert "sequence errors 1" in on_air("transmit --sink usrp", link, arguments, radio).stdout
    air = np.fromfile(tmp_path / "air", np.complex64)
    assert len(air) % 4096 == 0
    assert cli_json("receive --framed", link, "--input", tmp_path / "air")["frames"] > 80


def test_the_guides_rates_are_good(bench):
    rows = re.findall(r"^\| (B210|X310|N310|X410) \| [^|]*MHz[^|]* \| ([\d., ]+) \|", GUIDE, re.M)
    assert len(rows) == 4
    code = """
import sys
from gnuradio.ciprecode.radio.usrp.device import RadioSettings, open_source
for arguments, rate in zip(sys.argv[1::2], sys.argv[2::2]):
    usrp = open_source(RadioSettings(1e9, float(rate) * 1e6, arguments)).block
    assert round(usrp.get_clock_rate() / usrp.get_samp_rate()) % 4 == 0, rate
    del usrp
"""
    cases = [
        word
        for model, listed in rows
        for rate in listed.split(",")
        for word in (device(model=model.lower()), rate)
    ]
    run(bench.command(sys.executable, "-c", code, *cases))


def guide_commands():
    """Each block of commands begins with a comment that names its devices."""
    for model, text in re.findall(r"```sh\n# .*?(B210|X310|N310|X410).*?\n(.*?)```", GUIDE, re.S):
        lines = text.replace("\\\n", "").replace("TRANSMITTER", "127.0.0.1").splitlines()
        yield pytest.param(model, [shlex.split(line)[1:] for line in lines if line], id=model)


@pytest.mark.parametrize(("model", "commands"), list(guide_commands()))
def test_the_guides_commands_fit_their_devices(bench, tmp_path, model, commands):
    def on_the_model(command, **arguments):
        given = command[command.index("--device-args") + 1]
        radio = f"{given},{device(model=model.lower(), **arguments)}"
        words = *CIPRECODE, *command, "--device-args", radio, "--seconds", "1.5", "--json"
        result = run(bench.command(*words), cwd=tmp_path)
        assert not re.search("odd multiple|has a gain|no room for|the device took", result.stderr)
        return json.loads(result.stdout)

    cli("csi keys", tmp_path / "keys")
    transmit, receive = commands
    on_the_model(transmit, tx=tmp_path / "air")
    antennas = int(transmit[transmit.index("--antennas") + 1])
    air = np.fromfile(tmp_path / "air", np.complex64).reshape(-1, antennas)
    air.sum(axis=1).tofile(tmp_path / "heard")
    assert on_the_model(receive, rx=tmp_path / "heard")["frames"] > 20


def test_the_guide_has_commands_for_each_model():
    assert [case.id for case in guide_commands()] == ["B210", "X310", "N310", "X410"]
