"""Sweeps' files: later settings, spreadsheets, and the figures that are drawn from them."""

import csv
import re
import shutil
import sys

import numpy as np
import pytest
from gnuradio.ciprecode.sweeps import results_file

from support.arrays import ROOT, rayleigh
from support.commands import cli, cli_json, run
from support.figures import texts_in

STORED = ROOT / "tests/data/results-3.csv"
STORED_SWEEP = (
    "sweep --packets --max-symbols 20000 --users 2 --antennas 2 --method ci-fast --schedule fair "
    "--modulation auto"
)


def table(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_a_later_setting_breaks_no_stored_file_and_is_part_of_the_key(tmp_path):
    shutil.copy(STORED, path := tmp_path / "r.csv")
    program = """
import dataclasses, sys
from gnuradio.ciprecode.channels import disturbances
later = [("rain_db", float, float(sys.argv.pop(1)))]
disturbances.Disturbances = dataclasses.make_dataclass(
    "Disturbances", later, bases=(disturbances.Disturbances,), frozen=True)
from gnuradio.ciprecode.sweeps import columns, results_file
import pathlib
path = pathlib.Path(sys.argv[1])
(row,) = results_file.read(path).rows
stored = results_file.Journal(path, columns.WHOLE_LINK)
assert stored.find(row)["goodput"] > 1e7 and not stored.find(row | {"rain_db": 3.0})
stored.add(row | {"rain_db": 3.0})
print([row["rain_db"] for row in results_file.read(path).rows])
"""
    assert run([sys.executable, "-c", program, "0", path]).stdout == "[0.0, 3.0]\n"


def test_an_old_file_gains_columns_and_keeps_its_rows_and_notes(tmp_path):
    header, line = STORED.read_text().splitlines()
    (path := tmp_path / "r.csv").write_text(f'note,{header}\n"mine, all mine",{line}\n')
    result = cli(STORED_SWEEP, "--snr-db 30,20 --backoff-db 3 --out", path)
    assert "format_version 3" not in result.stderr
    old, *new = table(path)
    assert {name: cell for name, cell in old.items() if cell} == {
        name: cell for name, cell in table(STORED)[0].items() if cell
    } | {"note": "mine, all mine"}
    assert [(row["backoff_db"], row["format_version"]) for row in new] == [("3.0", "4")] * 2
    assert "counts only whole packets" in cli(STORED_SWEEP, "--out", path).stderr
    assert len(table(path)) == 3


def test_the_spacing_of_a_files_subcarriers_is_part_of_the_key(tmp_path, rng):
    np.save(tmp_path / "h.npy", np.fft.fft(rayleigh(rng, 3, 2, 2), 64, axis=0))
    sweep = "sweep --waveform ofdm --channel h.npy --axes subcarrier,user,antenna --rate 2M"
    narrow, wide = (
        cli_json(
            sweep, f"--snr-db 3 --max-symbols 1 --spacing {spacing} --out r.csv", cwd=tmp_path
        )["points"]
        for spacing in ("31.25k", "1M")
    )
    assert wide[0]["bit_errors"] != narrow[0]["bit_errors"]
    assert [row["spacing"] for row in table(tmp_path / "r.csv")] == ["31250.0", "1000000.0"]


def german(cell):
    if not re.fullmatch(r"[-\d.e]+", cell):
        return cell
    return f"{float(cell):,.12f}".translate(str.maketrans(",.", ".,"))


RESAVED = {
    "semicolons and decimal commas": lambda rows: "\r\n".join(
        ";".join(map(german, r)) for r in rows
    ),
    "tabs, reversed": lambda rows: "\n".join("\t".join(row[::-1]) for row in rows),
    "a title, an index and quotes": lambda rows: (
        "My sweep\n\n"
        + "\n".join(f"{n or ''}," + ",".join(f'"{c}"' for c in row) for n, row in enumerate(rows))
    ),
}


@pytest.mark.parametrize("way", RESAVED)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_that_a_spreadsheet_saved_reads_the_same(tmp_path, way, encoding):
    text = RESAVED[way](list(csv.reader(STORED.read_text().splitlines())))
    (path := tmp_path / "r.csv").write_bytes(text.encode(encoding))
    (row,), (stored,) = results_file.read(path).rows, results_file.read(STORED).rows
    assert row == pytest.approx(stored)
    assert (row["max_symbols"], row["delay_spread"]) == (20000, 2e-7)


def test_a_few_columns_still_plot_but_do_not_resume(tmp_path):
    text = "Method;SNR dB;BER\n_mine;0;10 %\n_mine;10;1,0E-03\nrzf;0;0,2\nrzf;10;0,02\n"
    (path := tmp_path / "r.csv").write_text(text)
    rows = cli_json("sweep --out r.csv --plot r.svg", cwd=tmp_path)["points"]
    assert [row["ber"] for row in rows] == [0.1, 1e-3, 0.2, 0.02]
    assert {"_mine", "rzf", "Bit error rate"} <= texts_in(tmp_path / "r.svg")
    assert "lacks the column users" in cli("sweep --out", path, status=1).stderr
    assert path.read_text() == text


def test_a_grid_that_could_never_end_is_refused():
    grid = "sweep --snr-db 0:99:0.01 --users 1:128 --antennas 1:128"
    assert "162,217,984 points" in cli(grid, status=2).stderr
