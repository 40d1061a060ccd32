"""A user's own method in the commands."""

import shutil

import numpy as np
import pytest

from support.arrays import ROOT
from support.commands import cli, cli_json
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
