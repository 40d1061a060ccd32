import json

import numpy as np
import pytest
from sigmf import sigmffile

from support.arrays import rayleigh
from support.commands import cli, cli_background, cli_json, finish, free_address

LINK = "--users 5 --antennas 4 --seed 3"


def antenna_samples(folder, antennas=4):
    recordings = [sigmffile.fromfile(str(folder / f"antenna{n}")) for n in range(antennas)]
    for recording in recordings:
        recording.validate()
    return np.array([recording.read_samples() for recording in recordings]).T


@pytest.mark.parametrize("modulation", ["qpsk", "16qam"])
def test_two_processes_agree_with_the_loopback(tmp_path, modulation):
    settings = f"{LINK} --symbols 20001 --coherence 7 --modulation {modulation}"
    assert cli_json("transmit --sink file", settings, "--out", tmp_path)["symbols"] == 20001
    powers = np.linalg.norm(antenna_samples(tmp_path), axis=1) ** 2
    shared = 7 if modulation == "16qam" else 1
    np.testing.assert_allclose(powers[:19999].reshape(-1, shared).mean(axis=1), 1, rtol=2e-5)
    assert (
        cli_json("receive --input", tmp_path)["per_user"]
        == cli_json("loopback", settings)["per_user"]
    )
    assert "already holds a capture" in cli("transmit --out", tmp_path, status=1).stderr


def test_null_sinks():
    result = cli_json("transmit --sink null --symbols 54321")
    assert result["symbols"] == 54321
    assert result["feasible_fraction"] > 0.99


@pytest.mark.parametrize("wire", ["native", "raw"])
def test_csi_from_another_process(tmp_path, rng, wire):
    channels, address, out = rayleigh(rng, 30_000, 3, 4), free_address(), tmp_path / "out"
    np.save(tmp_path / "h.npy", channels)
    with cli_background(
        f"csi send --address {address} --format {wire}", tmp_path / "h.npy"
    ) as sender:
        cli(
            "transmit --users 3 --antennas 4 --symbols 30000",
            f"--csi-address {address} --csi-format {wire} --out",
            out,
        )
        assert "sent 30,000" in finish(sender)
    assert "--channel" in cli("receive --input", out, status=1).stderr
    result = cli_json("receive --snr-db inf --input", out, "--channel", tmp_path / "h.npy")
    assert (result["bit_errors"], result["bits"]) == (0, 180_000)

    np.einsum("tn,tn->t", channels[:, 2], antenna_samples(out)).tofile(tmp_path / "user2.cf32")
    result = cli_json("receive --user 2 --input", tmp_path / "user2.cf32")
    assert (result["bit_errors"], result["bits"]) == (0, 60_000)


def test_the_time_out_gives_a_message_and_a_status():
    errors = cli(f"transmit --csi-timeout 0.2 --csi-address {free_address()}", status=1).stderr
    assert "has a PUSH socket, and binds" in errors


def test_frames_through_files(tmp_path, rng):
    channel, out = rayleigh(rng, 2, 4), tmp_path / "out"
    np.save(tmp_path / "h.npy", channel)
    sent = cli_json("transmit --framed --symbols 20000 --channel", tmp_path / "h.npy", "--out", out)
    result = cli_json("receive --input", out)
    assert (result["bit_errors"], result["bits"]) == (0, 4 * sent["symbols"])

    heard = (antenna_samples(out) @ channel[1])[5000:]
    (heard.view(np.float32) * 8000).astype("<i2").tofile(tmp_path / "heard.sigmf-data")
    meta = {"global": {"core:datatype": "ci16_le"}, "captures": [], "annotations": []}
    (tmp_path / "heard.sigmf-meta").write_text(json.dumps(meta))
    arguments = (
        "receive --framed --users 2 --antennas 4 --user 1 --input",
        tmp_path / "heard.sigmf-meta",
    )
    result = cli_json(*arguments)
    assert (result["bit_errors"], result["frames"]) == (0, sent["frames"] - 2)
    assert "check that users, modulation, seed" in cli(*arguments, "--seed 1", status=1).stderr


def test_clipping_is_counted_and_limited(tmp_path):
    result = cli("transmit --framed --symbols 5000 --backoff-db -6", LINK, "--json --out", tmp_path)
    parts = abs(np.ascontiguousarray(antenna_samples(tmp_path)).view(np.float32))
    at_the_limit = (parts.reshape(-1, 2).max(axis=1) == 1).sum()
    assert parts.max() == 1
    assert json.loads(result.stdout)["clipped_samples"] == at_the_limit
    assert "raise --backoff-db" in result.stderr


def test_a_link_that_dies_does_not_look_healthy(tmp_path):
    cli("transmit --framed --users 1 --antennas 1 --symbols 7e4 --out", tmp_path)
    heard = antenna_samples(tmp_path, 1)[:, 0]
    heard[: 7 * 4096] = heard[12 * 4096 + 100 :] = 0
    heard.tofile(tmp_path / "heard")
    result = cli("receive --framed --users 1 --antennas 1 --input", tmp_path / "heard")
    assert "BER 0.00e+00" in result.stdout
    assert f"5 frames, {len(heard) // 4096 - 6} missed" in result.stdout
    assert "its BER covers only the others" in result.stderr
