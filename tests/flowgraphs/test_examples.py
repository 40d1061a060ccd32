"""Every example compiles with grcc, and runs."""

import inspect
import os
import re
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml
from gnuradio import ciprecode
from gnuradio.ciprecode.blocks.qt_monitor import decision_edges
from gnuradio.ciprecode.coding.constellations import MODULATIONS
from gnuradio.ciprecode.flowgraphs import companion

from support.arrays import ROOT
from support.commands import background, cli_json, free_address, run
from support.virtual_radio import device, read_log

EXAMPLES = sorted(path.stem for path in (ROOT / "examples").glob("*.grc"))


@pytest.fixture(scope="module")
def grcc(tmp_path_factory):
    """With one home for all, since GRC takes seconds to fill its cache of blocks there."""
    home = tmp_path_factory.mktemp("home")
    environment = os.environ | {"GRC_BLOCKS_PATH": str(ROOT / "grc"), "HOME": str(home)}
    command = sys.executable, shutil.which("grcc"), "-o"
    return lambda folder, *files, status=0: run([*command, folder, *files], status, env=environment)


@pytest.fixture(scope="module")
def compiled(grcc, tmp_path_factory):
    folder = tmp_path_factory.mktemp("examples")
    grcc(folder, *(ROOT / "examples" / f"{name}.grc" for name in EXAMPLES))
    return folder


def test_each_example_has_a_test():
    source = inspect.getsource(sys.modules[__name__])
    assert len(EXAMPLES) == 9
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


def run_qt(folder, *command):
    environment = os.environ | {"QT_QPA_PLATFORM": "offscreen", "HOME": str(folder)}
    return run(list(command), cwd=folder, env=environment)


def test_the_qt_controls_change_the_ber(compiled):
    out = run_qt(compiled, sys.executable, "-c", QT_SESSION, free_address()).stdout
    measured = [float(word) for word in re.search(r"^BER (.*)", out, re.MULTILINE)[1].split()]
    assert measured == pytest.approx([2.3e-3, 3.5e-2, 9.8e-2], rel=0.2)


def test_transmitter_to_files(compiled, tmp_path):
    run([sys.executable, compiled / "transmitter_to_files.py", "--frames", "10"], cwd=tmp_path)
    samples = np.fromfile(tmp_path / "antennas.cf32", np.complex64).reshape(-1, 4).T
    row = np.exp(2j * np.pi * np.random.RandomState(0).rand(5, 4))[0]
    (row @ samples).astype(np.complex64).tofile(tmp_path / "heard")
    result = cli_json("receive --framed --users 5 --antennas 4 --input", tmp_path / "heard")
    assert result["frames"] == 10
    assert result["ber"] < 0.05


MONITOR_SESSION = """
import importlib, sys, time
from PyQt5 import Qt

def column(number):
    table = graph.monitor.qwidget().table
    return [table.item(row, number).text() for row in range(table.rowCount())]

def wait_until(condition):
    while not condition():
        application.processEvents()
        time.sleep(0.02)

application = Qt.QApplication([])
name, options, steps = sys.argv[1:]
graph = getattr(importlib.import_module(name), name)(**eval(options))
graph.start()
graph.show()
exec(steps)
graph.grab()
graph.stop()
graph.wait()
"""


def session(name, steps, **options):
    return sys.executable, "-c", MONITOR_SESSION, name, repr(options), steps


def test_the_monitor_follows_the_controls(compiled):
    steps = """
def total():
    words = graph.monitor.qwidget().total.text().split() or [0]
    return float(words[0]) if "Mbit/s" in words else -1, int(words[-1])

wait_until(lambda: column(4) == ["qpsk"] * 16 and total()[0] > 18 and total()[1] == 16)
graph.set_method("rzf")
wait_until(lambda: 0 <= total()[0] < 5)
graph.set_schedule("fair")
graph.set_order("auto")
wait_until(lambda: total()[0] > 30 and total()[1] <= 8 and "256qam" in column(4))
graph.set_snr_db(12)
wait_until(lambda: "256qam" not in column(4))
graph.set_doppler_hz(2)
wait_until(lambda: column(12) == [""] * 16)
print(column(1))
"""
    assert run_qt(compiled, *session("packet_link_qt", steps)).stdout.count("yes") == 16


def test_separate_blocks_close_the_loop(compiled):
    steps = """
wait_until(lambda: min(own.statistics()["bits"] for own in (graph.user0, graph.user1)) > 200_000)
before = graph.user0.statistics()["bit_errors"]
print("BER", graph.user0.statistics()["ber"], graph.user1.statistics()["ber"])
graph.set_snr_db(5)
wait_until(lambda: graph.user0.statistics()["bit_errors"] > before + 2000 and column(1))
"""
    out = run_qt(compiled, *session("ofdm_blocks_qt", steps, address=free_address())).stdout
    assert max(map(float, re.search(r"^BER (.*)", out, re.MULTILINE)[1].split())) < 0.01


def test_each_user_gets_its_text(compiled):
    with background([sys.executable, compiled / "texts_to_users.py"]) as process:
        lines = set()
        while len(lines) < 3:
            lines.add(line := process.stdout.readline())
            assert line, process.stderr.read()
    assert all(line.count(f"user {user}") == 2 for user, line in enumerate(sorted(lines)))


@pytest.mark.parametrize("model", ["b210", "x310"])
def test_usrp_transmitter_and_receiver(compiled, bench, tmp_path, model):
    steps = 'wait_until(lambda: graph.transmitter.transmitter.statistics()["frames"] > 150)'
    radio, steps = device(model=model, tx=tmp_path / "air"), f"{steps}; print(column(12))"
    sent = run_qt(compiled, *bench.command(*session("usrp_transmitter", steps, device=radio)))
    assert "['silent', 'silent']" in sent.stdout
    assert "odd multiple" not in sent.stderr
    air = np.fromfile(tmp_path / "air", np.complex64).reshape(-1, 2)
    np.tile(air.sum(axis=1), 3).tofile(tmp_path / "heard")

    radio = device(model=model, rx=tmp_path / "heard", log=tmp_path / "log")
    steps = 'wait_until(lambda: column(1) == ["yes"])'
    out = run_qt(compiled, *bench.command(*session("usrp_receiver", steps, device=radio))).stdout
    assert int(re.search(r"user 0: no bits received; (\d+) frames", out)[1]) > 0
    assert ["tune", "0", "2451000000", "0"] in read_log(tmp_path / "log")


def test_a_new_size_needs_no_new_wires(grcc, tmp_path):
    for name in EXAMPLES:
        graph = yaml.safe_load((ROOT / f"examples/{name}.grc").read_text())
        for block in graph["blocks"]:
            if block["name"] in ("users", "antennas"):
                block["parameters"]["value"] = {"users": "6", "antennas": "3"}[block["name"]]
        (tmp_path / f"{name}.grc").write_text(yaml.safe_dump(graph))
    grcc(tmp_path, *tmp_path.glob("*.grc"))
    command = sys.executable, tmp_path / "loopback_headless.py", "--address", free_address()
    assert re.findall(r"user (\d)", run([*command, "--symbols", "999"]).stdout) == list("012345")


def test_a_flowgraph_of_the_first_release_still_runs(grcc, tmp_path):
    grcc(tmp_path, ROOT / "tests/data/flowgraph-1.grc")
    command = sys.executable, tmp_path / "loopback_headless.py", "--address", free_address()
    assert "all users: BER 2.4" in run(list(command)).stdout


def test_an_example_opens_as_a_copy(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("DISPLAY", ":0")
    copy = Path(companion.command(["loopback_qt"])[-1])
    assert tmp_path in copy.parents
    copy.write_text("mine")
    assert Path(companion.command(["loopback_qt"])[-1]).read_text() == "mine"


def test_asserts_stop_a_wrong_flowgraph(grcc, tmp_path):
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


ODD_FIGURES = """
from gnuradio.ciprecode.blocks.qt_monitor import MonitorWindow
from PyQt5.QtWidgets import QApplication
application, window = QApplication([]), MonitorWindow("")
figures = "snr_db ber packet_loss goodput carrier_offset csi_age csi_error_db".split()
own = dict.fromkeys(figures, 0) | {"user": 0, "state": "locked", "verdict": "good", "advice": ""}
window.offer({"users": [own]})
for wrong in ({"points": [1]}, {"gains_db": [float("nan")]}, {"user": "first"}):
    try:
        window.offer({"users": [own | wrong]})
    except ValueError:
        print("refused")
window._refresh()
window.grab()
print(window.table.rowCount())
"""


def test_the_monitor_takes_figures_without_pictures_and_refuses_nonsense():
    offscreen = os.environ | {"QT_QPA_PLATFORM": "offscreen"}
    out = run([sys.executable, "-c", ODD_FIGURES], env=offscreen).stdout
    assert out.split() == ["refused"] * 3 + ["1"]


@pytest.mark.parametrize("name", ["bpsk", "qpsk", "8psk", "16qam", "256qam"])
def test_decision_edges_lie_midway_between_the_nearest_symbols(name):
    kind = MODULATIONS[name]
    edges = np.array(decision_edges(kind))
    spots = edges[:, :1] + np.linspace(0.1, 0.9, 9) * np.diff(edges)
    distances = np.sort(abs(spots[..., None] - kind.points()))
    np.testing.assert_allclose(distances[..., 0], distances[..., 1], atol=1e-5)
    assert len(edges) == (2 * (kind.order**0.5 - 1) if kind.is_qam else kind.order)
