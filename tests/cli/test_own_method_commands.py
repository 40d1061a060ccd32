"""A user's own method in the commands."""

import json
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

from support.arrays import ROOT
from support.commands import CIPRECODE, cli, cli_json, run
from support.virtual_radio import device

LINK = "--users 3 --antennas 4 --snr-db 8"


@pytest.fixture
def folder(tmp_path):
    shutil.copy(ROOT / "examples/my_precoder.py", tmp_path / "Mine.py")
    return tmp_path


@pytest.mark.parametrize(
    "link",
    ["--symbols 2e4", "--framed --symbols 2e4", "--packets --modulation 16qam --symbols 2e4"],
)
def test_the_example_matches_rzf(folder, link):
    methods = "--method rzf,Mine.py:precode,Mine:precode"
    ours, *own = cli_json("loopback", LINK, link, methods, cwd=folder)["results"]
    assert own[0]["ber"] == own[1]["ber"] == pytest.approx(ours["ber"], rel=0.12)


def test_a_rig_file_names_it_and_a_receiver_never_loads_it(folder):
    with (folder / "Mine.py").open("a") as file:
        file.write("open('loaded', 'x').close()\n")
    (folder / "rig.toml").write_text('[link]\nmethod = "Mine.py:precode"\nwaveform = "ofdm"')
    cli("transmit --rig rig.toml --out air --symbols 1e4", LINK, cwd=folder)
    assert "Mine.py:precode" in (folder / "air/antenna0.sigmf-meta").read_text()
    assert cli_json("receive --rig rig.toml --input air", cwd=folder)["ber"] < 1e-3


def test_a_results_file_loads_no_code_and_an_edit_is_measured_again(folder):
    sweep = "sweep --method Mine.py:precode --max-symbols 500 --out r.csv"
    first = cli_json(sweep, LINK, cwd=folder)["points"]
    source = (folder / "Mine.py").read_text()
    (folder / "Mine.py").write_text(source.replace("return symbols", "return -symbols"))
    assert cli_json(sweep, LINK, cwd=folder)["points"][0]["ber"] > 0.5 > first[0]["ber"]
    (folder / "Mine.py").write_text("raise RuntimeError")
    cli("sweep --out r.csv --plot r.png", cwd=folder)


@pytest.mark.parametrize(
    "command",
    [
        "loopback",
        "loopback --packets",
        "sweep",
        "sweep --packets --snr-db 10,20 --workers 2",
        "transmit --waveform ofdm --rate 100k --max-delay 1",
    ],
)
def test_a_failure_stops_the_run_with_its_line(tmp_path, command):
    (tmp_path / "bad.py").write_text("def f(channel, symbols, noise_power):\n    return 1 / 0")
    result = cli(command, "--method bad.py:f", cwd=tmp_path, status=1)
    assert "bad.py, line 2: ZeroDivisionError" in result.stderr


def test_one_that_is_too_slow_is_told_so(folder):
    with (folder / "Mine.py").open("a") as file:
        file.write(
            "import time\ndef slow(*given):\n    time.sleep(0.002)\n    return precode(*given)"
        )
    sending = "transmit --waveform ofdm --rate 1M --symbols 1 --method Mine.py:slow"
    assert "with Mine.py:slow at this size, too few" in cli(sending, LINK, cwd=folder).stderr


def test_nan_never_reaches_the_radio(on_air, tmp_path):
    (path := tmp_path / "late.py").write_text(
        "import numpy as np, threading\ndef f(h, s, n):\n"
        "    return s * (1 if threading.current_thread() is threading.main_thread() else np.nan)"
    )
    np.save(tmp_path / "h.npy", np.eye(2, dtype=complex))
    radio = "--frequency 1G --rate 250k --max-delay 0.3 --args", device(tx=tmp_path / "air")
    link = "transmit --sink usrp --waveform ofdm --channel", tmp_path / "h.npy", "--method"
    assert "returned NaN" in on_air(*link, f"{path}:f", *radio, status=1).stderr
    assert np.isfinite(np.fromfile(tmp_path / "air", np.complex64)).all()


STATEFUL = """
import numpy as np
from Mine import precode
noise = np.random.default_rng(0)
def f(channel, symbols, noise_power):
    x = precode(channel, symbols, noise_power)
    return x + 0.2 * noise.normal(size=x.shape)
"""


@pytest.mark.parametrize("link", ["--coherence 64 --errors 1e9", "--waveform ofdm"])
def test_one_that_keeps_state_gives_the_same_with_any_workers_and_neighbours(folder, link):
    (folder / "state.py").write_text(STATEFUL)
    sweep = "sweep --users 3 --antennas 4 --method state.py:f --max-symbols 2e4", link
    one, two, alone = (
        cli_json(*sweep, more, cwd=folder)["points"]
        for more in ("--snr-db 8,9,10 --workers 1", "--snr-db 8,9,10 --workers 2", "--snr-db 10")
    )
    assert one == two
    assert one[2:] == alone


def test_an_edit_of_a_helper_is_measured_again(folder):
    (folder / "outer.py").write_text("def f(*given):\n import Mine\n return Mine.precode(*given)")
    sweep = "sweep --method outer.py:f --max-symbols 500 --out r.csv"
    (first,) = cli_json(sweep, LINK, cwd=folder)["points"]
    source = (folder / "Mine.py").read_text()
    (folder / "Mine.py").write_text(source.replace("return symbols", "return -symbols"))
    (second,) = cli_json(sweep, LINK, cwd=folder)["points"]
    assert second["ber"] > 0.5 > first["ber"]
    assert second["method"] != first["method"]


def test_a_file_that_starts_openmp_does_not_hang_a_sweep(folder):
    code = "int team() { int n = 0;\n#pragma omp parallel num_threads(2) reduction(+:n)\n"
    (folder / "team.c").write_text(code + "n++; return n; }")
    run(["gcc", "-shared", "-fPIC", "-fopenmp", "team.c", "-o", "libteam.so"], cwd=folder)
    (folder / "omp.py").write_text(
        "import ctypes, Mine\nteam = ctypes.CDLL('./libteam.so').team\nteam()\n"
        "def f(*given):\n    assert team() == 2\n    return Mine.precode(*given)"
    )
    sweep = "sweep --waveform ofdm --users 2 --antennas 2 --max-symbols 1 --snr-db 10,20"
    assert len(cli_json(sweep, "--workers 2 --method omp.py:f", cwd=folder)["points"]) == 2


@pytest.mark.parametrize(
    ("command", "figures"),
    [
        ("loopback --symbols 100", lambda out: out["bits"]),
        ("transmit --symbols 100", lambda out: out["symbols"]),
        ("sweep --max-symbols 100", lambda out: out["points"]),
        ("sweep --max-symbols 100 --snr-db 1,2", lambda out: out["points"]),
        ("bench --seconds 0.05", lambda out: out),
        ("rehearse --rate 200k --seconds 3", lambda out: out["transmit"]["frames"]),
    ],
)
def test_printing_and_files_named_like_libraries_spoil_no_result(folder, command, figures):
    (folder / "loud.py").write_text(
        "import os, Mine\nprint('loaded')\n"
        "def f(*given):\n    print('said')\n    os.write(1, b'written\\n')\n"
        "    return Mine.precode(*given)"
    )
    (folder / "random.py").write_text("raise RuntimeError('the wrong random.py')")
    words = *command.split(), "--users=2", "--antennas=2", "--method=loud.py:f", "--json"
    installed = [Path(sys.executable).with_name("ciprecode")]
    result = run([*(CIPRECODE if "sweep" in command else installed), *words], cwd=folder)
    assert figures(json.loads(result.stdout))
    assert all(word in result.stderr for word in ("loaded", "said", "written"))
