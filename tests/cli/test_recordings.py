"""One user's samples, saved as SDR tools save them."""

import json
import tarfile

import numpy as np
import pytest
from gnuradio.ciprecode.radio.captures.sample_files import SampleFile, open_samples
from scipy import signal
from scipy.io import wavfile

from support.arrays import ROOT, rayleigh
from support.commands import cli, cli_json

SAMPLES = 0.15 * rayleigh(np.random.default_rng(0), 3000).astype(complex)
PARTS = SAMPLES.view(float)
FRAMES = "--users 2 --antennas 2 --frame-symbols 506"
STORED = {
    "cf32_le": PARTS.astype("<f4"),
    "cf64_le": PARTS,
    "cf32_be": PARTS.astype(">f4"),
    "ci32_le": np.rint(PARTS * 2**31).astype("<i4"),
    "ci16_le": np.rint(PARTS * 2**15).astype("<i2"),
    "cu16_be": np.rint((PARTS + 1) * 2**15).astype(">u2"),
    "ci8": np.rint(PARTS * 128).astype("i1"),
    "cu8": np.rint((PARTS + 1) * 127.75).astype("u1"),
}


def save_sigmf(stem, data, captures=({},), name="", **fields):
    (stem.parent / (name or f"{stem.name}.sigmf-data")).write_bytes(data)
    fields = {"datatype": "cf32_le", "version": "1.0.0", **fields}
    meta = {
        "global": {f"core:{key}": value for key, value in fields.items()},
        "captures": [
            {"core:sample_start": 0} | {f"core:{key}": value for key, value in each.items()}
            for each in captures
        ],
        "annotations": [],
    }
    stem.with_suffix(".sigmf-meta").write_text(json.dumps(meta))
    return stem


def assert_holds_the_samples(recording):
    assert recording.length == len(SAMPLES)
    both = np.concatenate([recording.read(0, 1700), recording.read(1700, 3000)])
    np.testing.assert_allclose(both[:, 0], SAMPLES, atol=0.012)


@pytest.mark.parametrize("kind", STORED)
def test_sigmf_types_and_archives(tmp_path, kind):
    stem = save_sigmf(tmp_path / "r", STORED[kind].tobytes(), datatype=kind)
    assert_holds_the_samples(open_samples(stem))
    with tarfile.open(tmp_path / "packed.sigmf", "w") as archive:
        for end in (".sigmf-meta", ".sigmf-data"):
            archive.add(stem.with_suffix(end), f"r/r{end}")
    assert_holds_the_samples(open_samples(tmp_path / "packed.sigmf"))


def test_a_dataset_of_another_name_with_header_bytes(tmp_path):
    data = STORED["cf32_le"].tobytes()
    captures = {"header_bytes": 5}, {"sample_start": 1000, "header_bytes": 3}
    parts = b"12345" + data[:8000] + b"678" + data[8000:]
    stem = save_sigmf(tmp_path / "r", parts, captures, "own.bin", dataset="own.bin")
    assert_holds_the_samples(open_samples(stem))


def test_metadata_with_counts_as_floats_and_another_encoding(tmp_path):
    stem = save_sigmf(tmp_path / "r", STORED["cf32_le"].tobytes(), num_channels=1.0, author="X")
    meta = stem.with_suffix(".sigmf-meta")
    meta.write_text(meta.read_text().replace('"X"', '"Büro"'), "cp1252")
    assert_holds_the_samples(open_samples(stem))


def test_one_channel_of_several(tmp_path):
    both = np.column_stack([0 * SAMPLES, SAMPLES]).astype("c8")
    stem = save_sigmf(tmp_path / "r", both.tobytes(), num_channels=2)
    assert_holds_the_samples(open_samples(stem).channel(1))
    np.save(tmp_path / "both.npy", both.T)
    assert_holds_the_samples(open_samples(tmp_path / "both.npy").channel(1))
    assert "--input-channel" in cli("receive --input", stem, status=2).stderr


@pytest.mark.parametrize("kind", ["cf32_le", "cf64_le", "ci16_le", "ci8", "cu8"])
def test_raw_types_are_named_or_recognised(tmp_path, kind):
    STORED[kind].tofile(path := tmp_path / "usrp_samples.dat")
    assert_holds_the_samples(open_samples(path, kind.removesuffix("_le")))
    assert_holds_the_samples(open_samples(path))


def test_stereo_wav(tmp_path):
    wavfile.write(tmp_path / "r.wav", 48_000, STORED["ci16_le"].reshape(-1, 2))
    assert_holds_the_samples(open_samples(tmp_path / "r.wav"))


@pytest.mark.parametrize("rate", [0.8e6, 1.25e6, 2.048e6, 10e6])
def test_resampling_keeps_a_tone_however_it_is_cut(rate):
    def tone(start, stop, rate):
        return np.exp(2j * np.pi * 3e5 / rate * np.arange(start, stop))[:, None]

    recording = SampleFile(50_000, lambda a, b: tone(a, b, rate), rate=rate).resampled(1e6)
    for start, stop in [(100, 101), (101, 2999), (2999, 4800)]:
        np.testing.assert_allclose(recording.read(start, stop), tone(start, stop, 1e6), atol=2e-3)


def stored_frames():
    return np.fromfile(ROOT / "tests/data/frames-1/antenna0.sigmf-data", "c8")


def test_frames_at_another_rate(tmp_path):
    faster = signal.resample_poly(stored_frames(), 256, 125).astype("c8")
    stem = save_sigmf(tmp_path / "r", faster.tobytes(), sample_rate=2.048e6)
    assert "--rate" in cli("receive --framed", FRAMES, "--input", stem, status=1).stderr
    assert cli_json("receive --framed --rate 1e6", FRAMES, "--input", stem)["frames"] == 2


def test_a_result_at_chance_level_names_its_likely_causes(tmp_path):
    stored_frames().tofile(tmp_path / "r")
    said = cli("receive --input", tmp_path / "r", status=1).stderr
    assert all(cause in said for cause in ("--framed", "starts late", "--sample-type"))
