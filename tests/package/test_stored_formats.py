"""Files written by the first release of each format. Never make them anew: add new ones."""

import json
import shutil

import h5py
import numpy as np
import pytest
from gnuradio.ciprecode import __version__
from gnuradio.ciprecode.csi.recordings.as_channel import open_channel
from gnuradio.ciprecode.csi.wire import status
from gnuradio.ciprecode.link.seeded_payload import parse_bit_counts
from gnuradio.ciprecode.mac.arq.acknowledgements import parse_acknowledgement
from gnuradio.ciprecode.rehearsal import messages
from scipy.io import loadmat

from support.arrays import ROOT
from support.commands import cli, cli_json

DATA = ROOT / "tests/data"


def test_recording_version_1():
    facts = cli_json("csi inspect", DATA / "recording-1.csi")
    assert (facts["shape"], facts["matrices"]) == ("2 x 2", 3)
    assert facts["sample_rate"] is None
    assert facts["median_condition_number"] == pytest.approx(2)


def test_a_recording_of_reports_in_version_1_says_what_it_lacks():
    path = DATA / "recording-reports-1.csi"
    for command in ("csi inspect", "loopback --waveform ofdm --method ci --symbols 1 --channel"):
        assert "does not hold its link's sample rate" in cli(command, path).stderr
    assert open_channel(path, None, None).step_seconds == pytest.approx(173 * 80 / 2e6)


def test_recording_version_3(tmp_path):
    result = cli("csi inspect --json", path := DATA / "recording-timed-3.csi")
    facts = json.loads(result.stdout)
    assert (facts["shape"], facts["sample_rate"], facts["gaps"]) == ("2 x 2", 500e3, 0)
    assert not result.stderr
    assert open_channel(path, None, None).step_seconds == pytest.approx(50 * 80 / 500e3)
    other = cli("loopback --waveform ofdm --spacing 1M --channel", path, status=2).stderr
    assert "was recorded with a spacing of 7812.5 Hz" in other
    cli("csi export", path, tmp_path / "out.npz")
    arrays = np.load(tmp_path / "out.npz")
    assert (arrays["sample_rate"], arrays["spacing"]) == (500e3, 500e3 / 64)
    assert len(arrays["channel"]) == facts["matrices"]


@pytest.mark.parametrize(
    ("name", "bits"),
    [
        ("ofdm-frames-1", 2 * 2 * 41 * 48),
        ("qam-symbols-2", 160),
        ("symbols-1", 200),
        ("frames-1", 2 * 2 * 2 * 257),
    ],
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


def test_results_version_2(tmp_path):
    shutil.copy(DATA / "results-2.csv", path := tmp_path / "results-2.csv")
    cli("sweep --waveform ofdm --users 2 --antennas 2 --max-symbols 1000 --out", path)
    assert (tmp_path / "results-2.csv").read_bytes() == (DATA / "results-2.csv").read_bytes()


def test_results_version_4(tmp_path):
    shutil.copy(DATA / "results-4.csv", path := tmp_path / "results-4.csv")
    sweep = "sweep --packets --max-symbols 1e5 --users 2 --antennas 2 --backoff-db 9 --out"
    (row,) = cli_json(sweep, path)["points"]
    assert (row["backoff_db"], row["format_version"]) == (9, 4)
    assert 0 < row["goodput_low"] < row["goodput_high"]
    assert path.read_bytes() == (DATA / "results-4.csv").read_bytes()


def test_results_version_3(tmp_path):
    shutil.copy(DATA / "results-3.csv", path := tmp_path / "results-3.csv")
    link = "--users 2 --antennas 2 --method ci-fast --schedule fair --modulation auto"
    (row,) = cli_json("sweep --packets --max-symbols 20000", link, "--out", path)["points"]
    assert row["goodput"] > row["worst_goodput"] > 0
    assert path.read_bytes() == (DATA / "results-3.csv").read_bytes()


@pytest.mark.parametrize(
    ("ending", "load"), [("npz", np.load), ("mat", loadmat), ("h5", h5py.File)]
)
def test_exports_version_1_are_still_what_we_write(tmp_path, ending, load):
    cli("csi export", DATA / "recording-wideband-2.csi", path := tmp_path / f"out.{ending}")
    now, then = load(path), load(DATA / f"export-1.{ending}")
    for name in ("channel", "seconds", "subcarriers", "noise_power", "symbols", "format_version"):
        np.testing.assert_array_equal(np.array(now[name]), np.array(then[name]))


def test_air_message_version_1():
    header, samples = messages.unpack((DATA / "air-message-1.bin").read_bytes().split(b"\n", 1))
    assert (header["kind"], header["user"], samples.tolist()) == ("samples", None, [1 + 2j, -0.5j])
    assert messages.Link(*header["link"]) == messages.Link(2, 2, waveform="ofdm", rate=1e6)


def test_bit_counts_version_1():
    assert parse_bit_counts((DATA / "bit-counts-1.bin").read_bytes()) == (3, 1000)


def test_a_file_in_packets_version_1(tmp_path):
    cli("receive --input", DATA / "ofdm-file-1", "--save-file", tmp_path / "text")
    assert (tmp_path / "text").read_text() == "Stored with the first OFDM frame."


def test_rig_file_version_1():
    assert cli_json("loopback --symbols 1 --rig", DATA / "rig-1.toml")["method"] == "ci-triage"


def test_status_and_acknowledgement_version_1():
    heard = status.decode((DATA / "status-1.bin").read_bytes())
    assert heard[:5] == (3, True, 25, 0.125, tuple(range(1, 11)))
    assert (heard.points.tolist(), heard.gains_db.tolist()) == ([1 - 0.5j], [24.5])
    first = parse_acknowledgement((DATA / "acknowledgement-1.bin").read_bytes())
    assert first == (7, 9, 11, 5, 1, None, 0, ())


def test_status_version_2():
    heard = status.decode((DATA / "status-2.bin").read_bytes())
    assert heard[7:] == (status.Health(-12, 0.25, 30, None, 0.5), "64qam", 7)


def test_acknowledgement_version_2():
    second = parse_acknowledgement((DATA / "acknowledgement-2.bin").read_bytes())
    assert second == (7, 9, 11, 5, 1, 10, 1, ((2, 255),))


def test_what_we_save_names_its_release(tmp_path):
    link = "--users 2 --antennas 2 --waveform ofdm"
    figures = cli_json("loopback", link, "--symbols 9k --record-csi a.csi --log log", cwd=tmp_path)
    cli("csi export a.csi a.npz", cwd=tmp_path)
    cli("sweep", link, "--max-symbols 1k --out r.csv --plot r.svg", cwd=tmp_path)
    cli("transmit", link, "--symbols 1k --out capture", cwd=tmp_path)
    cli("rig --out rig.toml", cwd=tmp_path)
    assert figures["release"] == np.load(tmp_path / "a.npz")["release"] == __version__
    for name in ("a.csi", "log", "r.csv", "r.svg", "capture/antenna0.sigmf-meta", "rig.toml"):
        assert figures["release"].encode() in (tmp_path / name).read_bytes(), name
