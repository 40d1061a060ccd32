"""Sweeps of the whole link, on this host's cores and on a Dask cluster."""

import csv
import json
import shutil
import sys

import numpy as np
import pytest
from gnuradio.ciprecode.channels.files.channel_file import ChannelFile
from gnuradio.ciprecode.channels.spec import ChannelSpec
from gnuradio.ciprecode.mac.metrics import PacketMetrics
from gnuradio.ciprecode.simulation.scenario import Scenario
from gnuradio.ciprecode.sweeps import jobs
from gnuradio.ciprecode.sweeps.points import StopRule, SymbolPoint

from support.arrays import ROOT, rayleigh
from support.commands import cli, cli_json, run
from support.figures import markers_in, texts_in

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
    cli("sweep --quantity worst-delay --out", path, "--plot", tmp_path / "r.svg")
    assert {"Mean delay of the worst user (ms)", "all", "fair"} <= texts_in(tmp_path / "r.svg")
    drawn = np.concatenate(markers_in(tmp_path / "r.svg"))
    delays = [row["worst_delay"] for row in rows if row["worst_delay"] is not None]
    assert np.corrcoef(np.sort(drawn[:, 1]), np.sort(delays))[0, 1] == pytest.approx(1)


def test_the_delay_is_the_time_that_a_packet_needs():
    link = "sweep --packets --users 1 --antennas 2 --code-rate 1/2 --packet-bytes 6000"
    (row,) = cli_json(link, "--max-symbols 4e5 --coherence 13000")["points"]
    assert row["delay"] == pytest.approx(8 * 6000 / row["goodput"], rel=0.2)


def test_a_short_run_gives_the_goodput_of_a_long_one():
    link = "--packets --users 2 --antennas 2 --code-rate 1/2 --snr-db 40"
    long = cli_json("loopback --method ci --symbols 1e6", link)
    frames = long["transmitter"]["frames"] - long["transmitter"]["pilot_only_frames"]
    whole_packets = 8 * long["delivered_bytes"] / (frames * 10_400 / 2e6)
    for symbols in ("1", "20k", "100k"):
        (row,) = cli_json("sweep", link, "--max-symbols", symbols)["points"]
        assert row["goodput"] == pytest.approx(whole_packets, rel=0.02)


def test_a_short_run_says_what_it_cannot_know():
    assert PacketMetrics(words=12, failed_words=3).packet_loss is None
    assert PacketMetrics(words=12, failed_words=12).packet_loss == 1
    result = cli("sweep --packets --users 2 --antennas 2 --max-symbols 1")
    assert "only 1 of the random rooms" in result.stderr


def test_the_goodputs_interval_covers_the_mean_over_rooms():
    link = "sweep --packets --users 2 --antennas 2 --code-rate 5/6 --snr-db 14 --frame-symbols 60"
    rows = [cli_json(link, f"--max-symbols 15e4 --seed {seed}")["points"][0] for seed in range(12)]
    mean = np.mean([row["goodput"] for row in rows])
    assert sum(row["goodput_low"] < mean < row["goodput_high"] for row in rows) >= 10
    widths = [row["goodput_high"] - row["goodput_low"] for row in rows]
    assert 0.6 < np.mean(widths) / (4 * np.std([row["goodput"] for row in rows], ddof=1)) < 1.9


def test_disturbances_are_axes_too():
    grid = "sweep --waveform ofdm --users 2 --antennas 2 --max-symbols 1e4 --weak-user-db 0,30"
    clean, weak = cli_json(grid)["points"]
    assert (weak["weak_user_db"], weak["goodput"]) == (30, None)
    assert weak["ber"] > 10 * clean["ber"]


def on_cluster(bench, scene, sweep, **options):
    script = ROOT / "tests/support/cluster.py"
    return run(bench.command(sys.executable, script, scene, *sweep.split()), **options)


def test_a_cluster_loses_no_point_with_a_worker(bench, tmp_path):
    shutil.copy(ROOT / "examples/my_precoder.py", tmp_path / "mine.py")
    grid = f"sweep {LINK},mine.py:precode --snr-db 10:30:5 --max-symbols 2e5 --json"
    out = on_cluster(bench, "a_worker_is_killed", grid, cwd=tmp_path).stdout
    assert json.loads(out) == cli_json(grid, cwd=tmp_path)
    assert len(list(csv.DictReader((tmp_path / "r.csv").read_text().splitlines()))) == 10


def test_a_live_worker_runs_the_edited_helper(bench, tmp_path):
    (tmp_path / "helper.py").write_text("SIGN = +1")
    (tmp_path / "mine.py").write_text("import helper\nf = lambda h, s, n: helper.SIGN * s / h[0]")
    grid = "sweep --users 1 --antennas 1 --snr-db 90 --method mine.py:f --max-symbols 100 --json"
    lines = on_cluster(bench, "a_helper_is_edited", grid, cwd=tmp_path).stdout.splitlines()
    assert [json.loads(line)["points"][0]["ber"] for line in lines] == [0, 1]


def test_a_worker_without_the_package_says_so(bench, tmp_path):
    result = on_cluster(bench, "a_worker_lacks_the_package", "sweep", cwd=tmp_path, status=1)
    assert "install this release of gr-ciprecode" in result.stderr


def test_a_worker_with_another_channel_file_refuses_the_point(tmp_path, rng):
    np.save(path := tmp_path / "h.npy", rayleigh(rng, 5, 2, 2))
    scenario = Scenario(ChannelSpec(2, 2, file=ChannelFile(path)))
    packed = jobs.pack(SymbolPoint(scenario, StopRule(symbols=10)))
    path.unlink()
    np.save(path, rayleigh(rng, 5, 2, 2))
    with pytest.raises(ValueError, match="a worker has another channel"):
        jobs.measure(packed)
