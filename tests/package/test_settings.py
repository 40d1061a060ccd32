"""A setting that is added to a dataclass must also reach its option, its block and the manual."""

import inspect
import json
import re
import sys
from dataclasses import fields
from importlib import import_module

import pytest
import yaml
from gnuradio import ciprecode
from gnuradio.ciprecode.channels.disturbances import Disturbances
from gnuradio.ciprecode.channels.room import Room
from gnuradio.ciprecode.link.settings import ReceiverSettings, TransmitterSettings
from gnuradio.ciprecode.options.parser import Parser
from gnuradio.ciprecode.radio.settings import RadioSettings
from gnuradio.ciprecode.traffic.settings import TrafficSettings
from gnuradio.ciprecode.waveforms.settings import WaveformSettings

from support.arrays import ROOT
from support.commands import run

# Settings whose option has another name.
OPTIONS = {
    "order": "modulation",
    "family": "modulation",
    "noise_power": "snr_db",
    "frames": "symbols",
    "payload": "packets",
    "sample_rate": "rate",
    "antenna": "antenna_port",
}
IP = {"tun", "user_address"}
MANUAL = "".join(page.read_text() for page in (ROOT / "docs").glob("*.md"))


def names(*kinds):
    return {field.name for kind in kinds for field in fields(kind)}


@pytest.mark.parametrize(
    ("command", "wanted"),
    [
        ("transmit", names(WaveformSettings, TransmitterSettings, RadioSettings)),
        ("receive", names(WaveformSettings, ReceiverSettings, RadioSettings) - {"csi_bind"}),
        ("loopback", names(WaveformSettings, Room, Disturbances, TrafficSettings) - IP),
        ("transmit", IP),
        ("loopback", {name for name in names(TransmitterSettings) if name[:4] != "csi_"}),
        ("sweep", names(WaveformSettings, Room)),
    ],
)
def test_each_setting_has_an_option(command, wanted):
    import_module(f"gnuradio.ciprecode.cli.{command}").configure(parser := Parser())
    options = {action.dest for action in parser.options.values()}
    assert {OPTIONS.get(name, name) for name in wanted} - options == set()


@pytest.mark.parametrize(
    ("block", "wanted"),
    [
        ("transmitter_c", names(WaveformSettings, TransmitterSettings)),
        ("receiver_c", names(WaveformSettings, ReceiverSettings)),
        ("usrp_transmitter", names(WaveformSettings, TransmitterSettings, RadioSettings)),
    ],
)
def test_each_setting_reaches_grc(block, wanted):
    described = yaml.safe_load((ROOT / f"grc/ciprecode_{block}.block.yml").read_text())
    assert wanted - set(re.findall(r"(\w+)='?\$", described["templates"]["make"])) == set()


def test_each_setting_is_in_the_manual():
    kinds = WaveformSettings, TransmitterSettings, ReceiverSettings, RadioSettings, Room
    spellings = {
        name: (f"`{name}`", f"--{name.replace('_', '-')}")
        for name in names(*kinds, Disturbances, TrafficSettings)
    }
    assert [name for name, ways in spellings.items() if not any(w in MANUAL for w in ways)] == []


def test_an_unknown_keyword_is_refused():
    with pytest.raises(TypeError, match="csi_adress"):
        ciprecode.transmitter_c(csi_adress="")


def test_released_signatures_still_hold():
    for name, released in json.loads((ROOT / "tests/data/signatures-2.json").read_text()).items():
        now = inspect.signature(getattr(ciprecode, name)).parameters
        facts = {key: [each.kind.name, repr(each.default)] for key, each in now.items()}
        assert {key: facts.get(key) for key in released} == released, name
        positional = [key for key, (kind, _) in released.items() if kind.startswith("POSITIONAL")]
        assert list(now)[: len(positional)] == positional, name


def test_the_released_manuals_python_examples_still_run(tmp_path):
    examples = sorted((ROOT / "tests/data/manual-2").glob("*.txt"))
    assert any("METHODS" in example.read_text() for example in examples)
    for example in examples:
        run([sys.executable, example], cwd=tmp_path)
