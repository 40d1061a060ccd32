import csv
import signal

import numpy as np
import pytest

from support.arrays import rayleigh
from support.commands import cli, cli_background, cli_json, finish, wait_until
from support.figures import markers_in

# Measured independently with SciPy's NNLS on 60,000 vectors a cell, at 10, 20, 30 and 40 dB.
REFERENCE = {
    (9, "qpsk", "rzf"): [7.6e-2, 2.1e-2, 1.3e-2, 1.2e-2],
    (9, "qpsk", "ci"): [8.8e-2, 6.1e-3, 4.4e-4, 9.5e-5],
    (9, "qpsk", "ci-mmse"): [6.8e-2, 4.7e-3, 3.2e-4, 6.9e-5],
    (10, "qpsk", "rzf"): [9.8e-2, 4.3e-2, 3.5e-2, 3.4e-2],
    (10, "qpsk", "ci"): [1.2e-1, 1.6e-2, 2.3e-3, 8.8e-4],
    (10, "qpsk", "ci-mmse"): [8.9e-2, 1.2e-2, 1.8e-3, 7.3e-4],
    (9, "8psk", "rzf"): [1.6e-1, 7.1e-2, 4.9e-2, 4.6e-2],
    (9, "8psk", "ci"): [2.0e-1, 4.8e-2, 6.8e-3, 1.9e-3],
    (9, "8psk", "ci-mmse"): [1.5e-1, 4.0e-2, 5.6e-3, 1.6e-3],
    (10, "8psk", "rzf"): [1.8e-1, 1.1e-1, 9.6e-2, 9.4e-2],
    (10, "8psk", "ci"): [2.3e-1, 8.9e-2, 2.7e-2, 1.4e-2],
    (10, "8psk", "ci-mmse"): [1.8e-1, 7.2e-2, 2.3e-2, 1.2e-2],
}


def points(*arguments):
    return cli_json("sweep", *arguments)["points"]


def test_the_whole_reference_table():
    rows = points(
        "--users 9,10 --modulation qpsk 8psk --method rzf,ci,ci-mmse",
        "--snr-db 10:40:10 --errors 10000 --max-symbols 4e5",
    )
    assert len(rows) == 48
    for row in rows:
        expected = REFERENCE[row["users"], row["modulation"], row["method"]][
            int(row["snr_db"]) // 10 - 1
        ]
        assert row["ber"] == pytest.approx(expected, rel=0.3 if expected < 1e-3 else 0.1), row


@pytest.mark.parametrize(
    "link",
    [
        "",
        "--method rzf --coherence 100 --modulation 8psk",
        "--method ci-triage --users 14",
        "--modulation 16qam --users 8 --coherence 100 --method ci-mmse",
        "--doppler 2e-4 --csi-delay 20 --csi-error-db -25",
        "--channel",
    ],
)
def test_a_sweep_and_the_flowgraph_count_the_same_errors(tmp_path, rng, link):
    np.save(tmp_path / "h.npy", rayleigh(rng, 777, 5, 4))
    arguments = "--seed 5", link, *[tmp_path / "h.npy"] * (link == "--channel")
    (row,) = points("--errors 1e9 --max-symbols 20000", *arguments)
    flowgraph = cli_json("loopback --symbols 20000", *arguments)
    assert row["bit_errors"] == flowgraph["bit_errors"] > 0
    assert [row["ber_low"], row["ber_high"]] == pytest.approx(flowgraph["ber_interval"])
    assert row["feasible_fraction"] == pytest.approx(flowgraph["feasible_fraction"])


def test_the_qam_reference_table():
    grid = "--users 8 --coherence 16 --method zf,rzf,ci,ci-mmse,ci-triage --errors 1e9"
    for link, expected in [
        ("--modulation 16qam --snr-db 30", [1.7e-2, 6.8e-3, 4.0e-3, 1.5e-3, 1.5e-3]),
        ("--modulation 64qam --snr-db 35", [1.5e-2, 1.1e-2, 9.7e-3, 6.7e-3, 6.7e-3]),
    ]:
        assert [row["ber"] for row in points(grid, link, "--max-symbols 1e5")] == pytest.approx(
            expected, rel=0.2
        )


def test_points_stop_at_the_error_count_with_any_number_of_workers():
    one, three = (points(f"--snr-db 10,30 --errors 1500 --workers {workers}") for workers in (1, 3))
    assert one == three
    assert one[0]["symbols"] < one[1]["symbols"] < 100_000
    assert one[1]["bit_errors"] >= 1500


def test_it_resumes_after_an_interruption(tmp_path):
    path, grid = tmp_path / "results.csv", "--snr-db 0:38:2 --errors 1e9 --max-symbols 50000"
    with cli_background("sweep", grid, "--out", path) as process:
        wait_until(lambda: path.exists() and path.read_text().count("\n") >= 3)
        process.send_signal(signal.SIGINT)
        finish(process, 130)
    kept = path.read_text()
    assert kept.count("\n") < 21
    path.write_text(
        kept.replace(",50000,0.9", ",50000,0.1", 1) + "10,8,qp"
    )  # a mark, and a torn row
    resumed = points(grid, "--out", path)
    assert resumed[0]["feasible_fraction"] < 0.2
    assert resumed[1:] == points(grid)[1:]
    assert len(list(csv.DictReader(path.read_text().splitlines()))) == 20


def test_it_leaves_other_files_alone(tmp_path):
    (tmp_path / "notes.csv").write_text("a,b")
    assert "not a results file" in cli("sweep --out", tmp_path / "notes.csv", status=1).stderr
    assert (tmp_path / "notes.csv").read_text() == "a,b"


def test_paper(tmp_path):
    def table(name):
        return list(csv.DictReader((tmp_path / f"{name}.csv").read_text().splitlines()))

    cli("paper --quick --out", tmp_path)
    for name in ("ber_vs_snr", "ber_vs_users", "triage"):
        heights = np.concatenate(markers_in(tmp_path / f"{name}.svg"))[:, 1]
        bers = [float(row["ber"]) for row in table(name) if int(row["bit_errors"]) >= 10]
        if name == "ber_vs_snr":
            bers += [float(r["ber"]) for r in table(f"{name}_cone") if int(r["bit_errors"]) >= 100]
        assert np.corrcoef(np.sort(heights), np.log(np.sort(bers)))[0, 1] == pytest.approx(1)
    heights = np.concatenate(markers_in(tmp_path / "feasibility.svg"))[:, 1]
    shares = [float(row["feasible_fraction"]) for row in table("feasibility")]
    assert np.corrcoef(np.sort(heights), np.sort(shares))[0, 1] == pytest.approx(1)
    measured = [row for row in table("feasibility") if row["modulation"] == "qpsk"]
    for row, exact in zip(measured, table("feasibility_exact"), strict=True):
        assert float(row["feasible_fraction"]) == pytest.approx(
            float(exact["feasible_fraction"]), abs=0.2
        )
    cone = table("ber_vs_snr_cone")[2]
    (same,) = points("--users 9 --snr-db 10 --errors 1e9 --max-symbols 100")
    assert int(cone["bit_errors"]) == same["bit_errors"]
