"""SigMF datasets whose samples are parted by header bytes."""

import json
import tarfile

import numpy as np
import pytest
from gnuradio.ciprecode.radio.captures.sample_files import open_samples

SAMPLES = (np.arange(300) * (1 + 2j)).astype(np.complex64)


def saved(folder, headers, ending=".sigmf-meta", first=0, offset=0, name="r.bin"):
    """`headers` holds the bytes that come before some samples. `first` numbers the first sample."""
    sizes = dict(headers)
    data = b"".join(b"h" * sizes.get(n, 0) + value.tobytes() for n, value in enumerate(SAMPLES))
    (folder / name).write_bytes(data)
    fields = {"core:datatype": "cf32_le", "core:version": "1.2.0", "core:offset": offset}
    fields |= {"core:dataset": name} if name == "r.bin" else {}
    captures = [{"core:sample_start": first + n, "core:header_bytes": size} for n, size in headers]
    meta = {"global": fields, "captures": captures, "annotations": []}
    (folder / "r.sigmf-meta").write_text(json.dumps(meta))
    if ending == ".sigmf-meta":
        return folder / "r.sigmf-meta"
    with tarfile.open(folder / f"all{ending}", "w:gz" if "gz" in ending else "w") as archive:
        for member in (name, "r.sigmf-meta"):
            archive.add(folder / member, f"r/{member}")
    return folder / f"all{ending}"


@pytest.mark.parametrize(
    "changes",
    [
        {"offset": 50, "first": 50},
        {"offset": 10**9, "first": 10**9},
        {"offset": 50},  # from a tool that counts from the file's start all the same
        {"name": "r.sigmf-data"},
        {"headers": [(20, 5), (100, 3)], "offset": 50, "first": 50},
        {"ending": ".sigmf", "offset": 50, "first": 50},
        {"ending": ".sigmf.gz"},
    ],
    ids=str,
)
def test_every_sample_is_read_and_no_header(tmp_path, changes):
    path = saved(tmp_path, **{"headers": [(0, 5), (100, 3), (150, 0), (200, 16)]} | changes)
    recording = open_samples(path)
    both = np.concatenate([recording.read(0, 170), recording.read(170, recording.length)])
    assert np.array_equal(both[:, 0], SAMPLES)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"headers": [(0, 0), (200, 8), (100, 8)]}, "must rise"),
        ({"headers": [(0, 0), (100, -8)]}, "must not be negative"),
        ({"headers": [(0, 8)], "name": "r.sigmf-data", "ending": ".sigmf"}, "unpack"),
    ],
)
def test_headers_that_cannot_be_placed_are_refused(tmp_path, changes, cause):
    with pytest.raises(ValueError, match=cause):
        open_samples(saved(tmp_path, **changes))
