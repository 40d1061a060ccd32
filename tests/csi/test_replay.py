"""Recording the receivers' reports, loading them, and replaying them as a room."""

import signal
import struct

import h5py
import numpy as np
import pytest
from gnuradio.ciprecode import load_csi
from gnuradio.ciprecode.csi.recordings import recording, replay
from gnuradio.ciprecode.csi.recordings.as_channel import open_channel
from gnuradio.ciprecode.csi.recordings.recording import Recorder, Timing
from gnuradio.ciprecode.csi.update import Update
from scipy.io import loadmat

from support.arrays import ROOT, rayleigh
from support.commands import cli, cli_background, cli_json, wait_until

CARRIERS = np.arange(-26, 27)
ROOM = "--users 5 --antennas 4 --doppler-hz 1"


def record(path, reports, timing=None):
    recorder = Recorder(path)
    recorder.timing = timing
    for frame, user, rows, noise_power in reports:
        update = Update(rows[None, :, None], round(100 * frame), 100, user, noise_power, CARRIERS)
        recorder.add(0.01 * frame + 0.001 * user, update)
    recorder.close()
    return path


def moving(frames, user):
    """Reports whose second antenna turns by 0.05 rad a frame against the first."""
    rows = [np.tile([1, np.exp(0.05j * frame)], (53, 1)).astype("c8") for frame in frames]
    return [(frame, user, own, 1e-3) for frame, own in zip(frames, rows, strict=True)]


def in_order(*users):
    reports = [report for user, frames in enumerate(users) for report in moving(frames, user)]
    return sorted(reports, key=lambda report: report[0])


def turns(channel):
    """Returns the (steps, users) angles by which the room of `moving` turns."""
    return np.diff(np.unwrap(np.angle(channel[:, 0, :, 1] / channel[:, 0, :, 0]), axis=0), axis=0)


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


@pytest.mark.parametrize(
    ("again", "after"),
    [([4], 4), ([0], 0), ([39], 39), ([37], 39), ([2], 30), ([3], 39), (range(5, 25), 24)],
)
def test_repeated_reports_add_no_frames(tmp_path, caplog, again, after):
    reports = in_order(range(40), range(40))
    clean = load_csi(record(tmp_path / "clean.csi", reports))
    assert "repeated reports" not in caplog.text
    reports[2 * after + 2 : 2 * after + 2] = moving(again, 1)
    history = load_csi(record(tmp_path / "r.csi", reports))
    assert history.channel.shape == (40, 53, 2, 2)
    np.testing.assert_array_equal(history.channel, clean.channel)
    assert f"repeated reports ({len(again)})" in caplog.text


def test_a_late_report_takes_its_place_and_a_rival_loses(rng, tmp_path):
    reports = in_order(range(40), range(40))
    clean = load_csi(record(tmp_path / "clean.csi", reports))
    reports.insert(60, reports.pop(11))
    reports.insert(50, (3, 0, rayleigh(rng, 53, 2), 1))
    history = load_csi(record(tmp_path / "r.csi", reports))
    np.testing.assert_array_equal(history.channel, clean.channel)


def test_a_user_who_is_silent_at_a_restart_joins_the_new_run(tmp_path):
    reports = in_order(range(40), range(5)) + in_order(range(20), range(10, 20))
    reported = np.isfinite(load_csi(record(tmp_path / "r.csi", reports)).noise_power)
    assert len(reported) == 60
    assert np.flatnonzero(reported[:, 1]).tolist() == [*range(5), *range(50, 60)]


def test_a_sender_that_does_not_count_repeats_nothing(tmp_path):
    history = load_csi(record(tmp_path / "r.csi", in_order([0], [0]) * 20))
    assert history.channel.shape == (20, 53, 2, 2)
    assert np.isfinite(history.channel).all()


@pytest.mark.parametrize("frames", [range(120, 200), range(80)])
def test_a_user_who_is_absent_for_a_time_does_not_stand_still(tmp_path, caplog, frames):
    path = record(tmp_path / "r.csi", in_order(range(200), frames))
    channel = replay.as_room(load_csi(path)).channel
    assert len(channel) == 80 + recording.EDGE_FRAMES
    assert turns(channel).mean(axis=0) == pytest.approx([0.05, 0.05], rel=0.06)
    assert "users [1] joined late, left early or paused" in caplog.text
    assert open_channel(path, None, None, pick_users="0").placements == 200

    facts = cli_json("csi inspect", path)
    assert (facts["matrices"], facts["user_rows"], facts["gaps"]) == (200, 280, 1)
    assert facts["users_joined_late" if frames[0] else "users_left_early"] == [1]


def test_one_users_long_pause_is_cut_for_all(tmp_path, caplog):
    path = record(tmp_path / "r.csi", in_order(range(600), [*range(100), *range(500, 600)]))
    assert len(replay.as_room(load_csi(path)).channel) == 2 * (100 + recording.EDGE_FRAMES) + 63
    assert "only 208 of 600 frames" in caplog.text


def test_users_who_never_met_are_refused_with_the_cure(tmp_path):
    path = record(tmp_path / "r.csi", in_order(range(50), range(60, 100)))
    assert "--pick-users" in cli("loopback --waveform ofdm --channel", path, status=1).stderr


def test_a_user_with_few_reports_is_named(tmp_path, caplog):
    replay.as_room(load_csi(record(tmp_path / "r.csi", in_order(range(61), range(0, 61, 10)))))
    assert "user 1 reported on only 7 of 61 frames" in caplog.text
    assert "user 0" not in caplog.text


@pytest.mark.parametrize(
    "second", [[*range(20), 19.01, *range(20, 50)], np.arange(50) + 0.01], ids=["once", "offset"]
)
def test_a_short_gap_does_not_stretch_the_room(tmp_path, second):
    path = record(tmp_path / "r.csi", in_order(range(50), second))
    channel, step_seconds = replay.as_room(load_csi(path))
    assert len(channel) == 50
    assert step_seconds == pytest.approx(0.01, rel=0.01)
    even = load_csi(record(tmp_path / "even.csi", in_order(range(50), range(50))))
    np.testing.assert_allclose(channel, replay.as_room(even).channel, atol=2e-3)


def test_a_recording_that_would_not_fit_in_memory_is_refused(tmp_path):
    # One report from user 32767 makes 4 MB into 130 GB.
    rows = np.ones((53, 64), "c8")
    path = record(tmp_path / "r.csi", [(n, 32767 * (not n), rows, 1) for n in range(150)])
    with pytest.raises(ValueError, match=r"shape \(150, 53, 32768, 64\); cut the file shorter"):
        load_csi(path)


def test_a_replay_that_would_not_fit_in_memory_is_refused(tmp_path, monkeypatch):
    history = load_csi(record(tmp_path / "r.csi", in_order([0, 1, 2, 60])))
    monkeypatch.setattr(
        "gnuradio.ciprecode.csi.recordings.history._MOST_BYTES", 10 * history.channel.nbytes
    )
    with pytest.raises(ValueError, match=r"the replay would make an array of shape \(61, "):
        replay.as_room(history)


def test_a_damaged_length_or_header_is_not_believed(tmp_path):
    path = record(tmp_path / "r.csi", in_order(range(3)), Timing(1e6, 15625, 100, 8000))
    whole = path.read_bytes()
    path.write_bytes(whole[:56] + struct.pack("<I", 2**32 - 1) + whole[60:])
    with pytest.raises(ValueError, match="damaged at byte 56"):
        load_csi(path)
    for spoilt in (whole[:30], whole[:18] + b"\1" + whole[19:]):
        path.write_bytes(spoilt)
        with pytest.raises(ValueError, match="damaged header"):
            load_csi(path)


def test_a_recording_replays_at_its_own_rate(tmp_path):
    link, path = "loopback --packets --method ci-fast --symbols 5e4", tmp_path / "r.csi"
    room = cli_json(link, "--users 2 --antennas 2 --rate 500k --record-csi", path)
    again = cli_json(link, "--channel", path)
    assert again["room"]["sample_rate"] == 500e3
    assert again["goodput_bits_per_second"] == pytest.approx(
        room["goodput_bits_per_second"], rel=0.15
    )
    assert open_channel(path, None, None).spacing(250e3, 128) == 500e3 / 64
    assert "lower --rate" in cli(link, "--rate 2M --channel", path, status=1).stderr


def test_a_slow_rehearsal_records_the_time_of_the_air(tmp_path):
    # No host keeps up with this rate.
    link, path = "--users 2 --antennas 2 --frame-symbols 100 --rate 200M", tmp_path / "r.csi"
    room = "--delay-spread 0 --seconds 1 --record-csi"
    result = cli_json("rehearse", link, room, path)
    frame_seconds = 100 * 80 / 200e6
    assert open_channel(path, None, None).step_seconds == pytest.approx(frame_seconds)
    assert 0 < load_csi(path).seconds[-1] <= (result["transmit"]["frames"] + 1) * frame_seconds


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
