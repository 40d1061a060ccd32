"""Files written by the first release of each format. Never make them anew: add new ones."""

import json
import shutil

import numpy as np
import pytest

from support.arrays import ROOT
from support.commands import cli, cli_json

DATA = ROOT / "tests/data"


def test_recording_version_1():
    facts = cli_json("csi inspect", DATA / "recording-1.csi")
    assert (facts["shape"], facts["matrices"]) == ("2 x 2", 3)
    assert facts["median_condition_number"] == pytest.approx(2)


@pytest.mark.parametrize(
    ("name", "bits"), [("qam-symbols-2", 160), ("symbols-1", 200), ("frames-1", 2 * 2 * 2 * 257)]
)
def test_captures(name, bits):
    result = cli_json("receive --snr-db inf --input", DATA / name)
    assert (result["bits"], result["bit_errors"]) == (bits, 0)


def test_frames_version_1_are_still_what_we_send(tmp_path):
    cli(
        "transmit --framed --users 2 --antennas 2 --frame-symbols 506 --symbols 514 --out", tmp_path
    )
    now, then = (
        np.fromfile(f / "antenna1.sigmf-data", np.complex64) for f in (tmp_path, DATA / "frames-1")
    )
    np.testing.assert_allclose(now, then, atol=2e-3)


def test_a_later_capture_version_is_refused(tmp_path):
    meta = shutil.copytree(DATA / "symbols-1", tmp_path / "later") / "antenna0.sigmf-meta"
    fields = json.loads(meta.read_text())
    fields["global"]["ciprecode:transmission"]["version"] = 99
    meta.write_text(json.dumps(fields))
    assert "upgrade" in cli("receive --input", meta.parent, status=1).stderr


def test_results_version_1(tmp_path):
    path = tmp_path / "results.csv"
    shutil.copy(DATA / "results-1.csv", path)
    rows = cli_json("sweep --snr-db 0,10 --max-symbols 100 --out", path)["points"]
    assert [row["bits"] for row in rows] == [2000, 2000]
    assert path.read_bytes() == (DATA / "results-1.csv").read_bytes()
