"""Recording the receivers' reports, loading them, and replaying them as a room."""

import signal

import h5py
import numpy as np
import pytest
from gnuradio.ciprecode import load_csi
from gnuradio.ciprecode.csi import replay
from gnuradio.ciprecode.csi.recording import Recorder
from gnuradio.ciprecode.csi.update import Update
from scipy.io import loadmat

from support.arrays import ROOT, rayleigh
from support.commands import cli, cli_background, cli_json, wait_until

CARRIERS = np.arange(-26, 27)
ROOM = "--users 5 --antennas 4 --doppler-hz 1"


def record(path, reports):
    recorder = Recorder(path)
    for frame, user, rows, noise_power in reports:
        update = Update(rows[None, :, None], 100 * frame, 100, user, noise_power, CARRIERS)
        recorder.add(0.01 * frame + 0.001 * user, update)
    recorder.close()


def test_reports_lose_their_own_gain_phase_and_delay(rng, tmp_path):
    truth, reports = rayleigh(rng, 53, 2, 3) * [[1], [0.1]], []
    for frame, user in np.ndindex(20, 2):
        gain = 10 ** rng.uniform(-1, 1)
        turns = np.exp(1j * (rng.uniform(0, 7) + rng.uniform(-0.3, 0.3) * CARRIERS))[:, None]
        if (frame, user) != (7, 1):
            reports.append((frame, user, truth[:, user] * gain * turns, 1e-3 * gain**2))
    record(tmp_path / "r.csi", reports)
    history = load_csi(tmp_path / "r.csi")
    assert history.channel.shape == (20, 53, 2, 3)
    assert np.argwhere(np.isnan(history.noise_power)).tolist() == [[7, 1]]
    np.testing.assert_allclose(history.channel[19, :, 1], reports[-1][2], rtol=1e-6)

    channel, step_seconds = replay.as_room(history)
    assert step_seconds == pytest.approx(0.01)
    np.testing.assert_allclose(channel, np.broadcast_to(channel[0], channel.shape), atol=2e-3)
    np.testing.assert_allclose(abs(channel[0]), abs(truth), rtol=1e-3)


def test_a_restart_continues_the_recording(rng, tmp_path):
    frames = [5, 6, 7, 0, 1]
    record(tmp_path / "r.csi", [(n, k, rayleigh(rng, 53, 2), 1) for n in frames for k in (0, 1)])
    history = load_csi(tmp_path / "r.csi")
    assert (history.symbols // 100).tolist() == frames
    assert np.isfinite(history.channel).all()


def test_methods_fare_alike_in_a_room_and_in_its_recording(tmp_path):
    # The replay ends before the recording does, where it would turn round.
    run = "loopback --waveform ofdm --symbols 3e5 --method"
    cli(run, "ci-fast --symbols 5e5", ROOM, "--record-csi", tmp_path / "r.csi")
    room, recorded = (
        [own["ber"] for own in cli_json(run, "ci-fast,ci,rzf", *where)["results"]]
        for where in ([ROOM], ["--channel", tmp_path / "r.csi"])
    )
    assert room == sorted(room)
    assert recorded == sorted(recorded)
    assert recorded == pytest.approx(room, rel=0.25)


def test_a_killed_run_leaves_a_file_that_opens_and_none_is_replaced(tmp_path):
    path, run = tmp_path / "r.csi", "loopback --packets --users 2 --antennas 2 --symbols 1e9"
    with cli_background(run, "--record-csi", path) as process:
        wait_until(lambda: path.exists() and path.stat().st_size > 50_000)
        process.send_signal(signal.SIGKILL)
    assert len(load_csi(path).seconds) > 20
    assert "exists" in cli(run, "--record-csi", path, status=1).stderr


@pytest.mark.parametrize("ending", ["npz", "mat", "h5"])
@pytest.mark.parametrize(
    ("name", "shape"), [("recording-1", (3, 1, 2, 2)), ("recording-wideband-2", (3, 16, 2, 2))]
)
def test_released_recordings_load_and_export(tmp_path, name, shape, ending):
    source, path = ROOT / f"tests/data/{name}.csi", tmp_path / f"out.{ending}"
    cli("csi export", source, path)
    arrays = {"npz": np.load, "mat": loadmat, "h5": h5py.File}[ending](path)
    assert arrays["channel"].shape == shape
    assert np.array_equal(arrays["channel"], load_csi(source).channel)
    assert "exists" in cli("csi export", source, path, status=1).stderr
