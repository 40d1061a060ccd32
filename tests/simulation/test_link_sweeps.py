"""Sweeps of the whole link, on this host's cores and on a Dask cluster."""

import csv
import json
import shutil
import sys

import pytest
from matplotlib.image import imread

from support.arrays import ROOT
from support.commands import cli, cli_json, run

LINK = "--packets --users 3 --antennas 2 --method ci-fast"


def test_any_number_of_workers_gives_the_same_and_that_of_loopback(tmp_path):
    grid = "sweep", LINK, "--max-symbols 1e5 --snr-db 8,30 --schedule all,fair"
    rows = cli_json(*grid, "--workers 3 --out", path := tmp_path / "r.csv")["points"]
    assert (
        rows == cli_json(*grid, "--workers 1")["points"] == cli_json(*grid, "--out", path)["points"]
    )
    alone = cli_json("loopback", LINK, "--symbols 1e5 --snr-db 8 --schedule fair")
    each = [own["goodput_bits_per_second"] for own in alone["per_user"]]
    assert (rows[2]["goodput"], rows[2]["worst_goodput"]) == (sum(each), min(each))
    assert rows[2]["packet_loss"] == alone["packet_loss"]
    cli("sweep --quantity worst-delay --out", path, "--plot", tmp_path / "r.png")
    assert imread(tmp_path / "r.png").std() > 0.05


def test_the_delay_is_the_time_that_a_packet_needs():
    link = "sweep --packets --users 1 --antennas 2 --code-rate 1/2 --packet-bytes 6000"
    (row,) = cli_json(link, "--max-symbols 4e5 --coherence 13000")["points"]
    assert row["delay"] == pytest.approx(8 * 6000 / row["goodput"], rel=0.2)


def test_disturbances_are_axes_too():
    grid = "sweep --waveform ofdm --users 2 --antennas 2 --max-symbols 1e4 --weak-user-db 0,30"
    clean, weak = cli_json(grid)["points"]
    assert (weak["weak_user_db"], weak["goodput"]) == (30, None)
    assert weak["ber"] > 10 * clean["ber"]


def test_a_cluster_loses_no_point_with_a_worker(bench, tmp_path):
    shutil.copy(ROOT / "examples/my_precoder.py", tmp_path / "mine.py")
    grid = f"sweep {LINK},mine.py:precode --snr-db 10:30:5 --max-symbols 2e5 --json"
    script = ROOT / "tests/support/cluster.py"
    out = run(bench.command(sys.executable, script, *grid.split()), cwd=tmp_path).stdout
    assert json.loads(out) == cli_json(grid, cwd=tmp_path)
    assert len(list(csv.DictReader((tmp_path / "r.csv").read_text().splitlines()))) == 10
