"""Every example compiles with grcc, and runs."""

import inspect
import os
import re
import shutil
import sys

import numpy as np
import pytest
import yaml
from gnuradio import ciprecode

from support.arrays import ROOT
from support.commands import cli_json, free_address, run, words
from support.virtual_radio import device, read_log

EXAMPLES = sorted(path.stem for path in (ROOT / "examples").glob("*.grc"))


def grcc(folder, *files, status=0):
    environment = os.environ | {"GRC_BLOCKS_PATH": str(ROOT / "grc"), "HOME": str(folder)}
    return run(
        [sys.executable, shutil.which("grcc"), "-o", folder, *files], status, env=environment
    )


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("examples")
    for name in EXAMPLES:
        grcc(folder, ROOT / "examples" / f"{name}.grc")
    return folder


def test_each_example_has_a_test():
    source = inspect.getsource(sys.modules[__name__])
    assert len(EXAMPLES) == 6
    assert all(name in source for name in EXAMPLES)


@pytest.mark.parametrize(
    ("name", "same"), [("loopback_headless", ""), ("csi_from_stock_zmq", "--users 5 --antennas 4")]
)
def test_headless(compiled, name, same):
    out = run([sys.executable, compiled / f"{name}.py", "--address", free_address()]).stdout
    ber = float(re.search(r"all users: BER (\S+)", out)[1])
    assert ber == pytest.approx(cli_json("loopback", same)["ber"], rel=0.1)


QT_SESSION = """
import sys, time
from PyQt5 import Qt
from loopback_qt import loopback_qt

def ber_of_what_comes_next():
    counts = []
    for _ in range(2):  # the first stretch was already in the buffers
        goal = graph.meter.statistics()["symbols"] + 50_000
        while graph.meter.statistics()["symbols"] < goal:
            application.processEvents()
            time.sleep(0.01)
        counts.append(graph.meter.statistics())
    errors, bits = (counts[1][key] - counts[0][key] for key in ("bit_errors", "bits"))
    return errors / bits

application = Qt.QApplication([])
graph = loopback_qt(address=sys.argv[1])
graph.start()
graph.show()
results = [ber_of_what_comes_next()]
graph.set_method("rzf")
results.append(ber_of_what_comes_next())
graph.set_snr_db(10)
results.append(ber_of_what_comes_next())
graph.stop()
graph.wait()
print("BER", *results)
"""


def test_the_qt_controls_change_the_ber(compiled):
    environment = os.environ | {"QT_QPA_PLATFORM": "offscreen", "HOME": str(compiled)}
    out = run(
        [sys.executable, "-c", QT_SESSION, free_address()], cwd=compiled, env=environment
    ).stdout
    measured = [float(word) for word in re.search(r"^BER (.*)", out, re.MULTILINE)[1].split()]
    assert measured == pytest.approx([2.3e-3, 3.5e-2, 9.8e-2], rel=0.2)


def test_transmitter_to_files(compiled, tmp_path):
    run([sys.executable, compiled / "transmitter_to_files.py", "--frames", "10"], cwd=tmp_path)
    samples = np.array([np.fromfile(tmp_path / f"antenna{n}.cf32", np.complex64) for n in range(4)])
    row = np.exp(2j * np.pi * np.random.RandomState(0).rand(5, 4))[0]
    (row @ samples).astype(np.complex64).tofile(tmp_path / "heard")
    result = cli_json("receive --framed --users 5 --antennas 4 --input", tmp_path / "heard")
    assert result["frames"] == 10
    assert result["ber"] < 0.05


USRP_RECEIVER = """
import sys, time
from usrp_receiver import usrp_receiver

graph = usrp_receiver(device=sys.argv[1])
graph.start()
while graph.receiver.statistics()["frames"] < 20:
    time.sleep(0.05)
graph.stop()
graph.wait()
"""


@pytest.mark.parametrize("model", ["b210", "x310"])
def test_usrp_transmitter_and_receiver(compiled, bench, tmp_path, model):
    arguments = words("--frames 300 --device", device(model=model, tx=tmp_path / "air"))
    sent = run(bench.command(sys.executable, compiled / "usrp_transmitter.py", *arguments))
    assert "pilot_only_frames" in sent.stdout
    assert "odd multiple" not in sent.stderr
    air = np.fromfile(tmp_path / "air", np.complex64).reshape(-1, 2)
    air.sum(axis=1).tofile(tmp_path / "heard")

    radio = device(model=model, rx=tmp_path / "heard", log=tmp_path / "log")
    out = run(bench.command(sys.executable, "-c", USRP_RECEIVER, radio), cwd=compiled).stdout
    assert int(re.search(r"user 0: no bits received; (\d+) frames", out)[1]) >= 20
    assert ["tune", "0", "2451000000", "0"] in read_log(tmp_path / "log")


def test_asserts_stop_a_wrong_flowgraph(tmp_path):
    graph = yaml.safe_load((ROOT / "examples/loopback_headless.grc").read_text())
    next(block for block in graph["blocks"] if block["name"] == "precoder")["parameters"][
        "method"
    ] = "zf"
    (tmp_path / "wrong.grc").write_text(yaml.safe_dump(graph))
    result = grcc(tmp_path, tmp_path / "wrong.grc", status=1)
    assert "users <= antennas" in result.stdout + result.stderr


@pytest.mark.parametrize("path", sorted((ROOT / "grc").glob("*.yml")), ids=lambda path: path.stem)
def test_yaml_offers_every_parameter_of_its_block(path):
    description = yaml.safe_load(path.read_text())
    name = description["id"].removeprefix("ciprecode_")
    classes = [name, "transmitter_c"] if name == "usrp_transmitter" else [name]
    accepted = {
        key for cls in classes for key in inspect.signature(getattr(ciprecode, cls)).parameters
    }
    passed = set(re.findall(r"^\s+(\w+)=", description["templates"]["make"], re.MULTILINE))
    assert passed == accepted - {"transmitter_options"}
