"""The receiver under bursts, gain steps, clipping, echoes and noise."""

import numpy as np
import pytest
from gnuradio.ciprecode.link.receiver import Receiver

from support.arrays import rayleigh
from support.loops import goodputs, packet_loop
from support.signals import clean_channel, frames, make_waveform, receive, transmitter_for

WAVEFORM = make_waveform(2, 2, waveform="ofdm")


def goodput(**room):
    loops = (packet_loop(5, 4, 4, "ci-triage", schedule="all", seed=n, **room) for n in range(3))
    return np.mean([goodputs(loop, 40, skip=10).sum() for loop in loops])


@pytest.mark.parametrize(
    ("room", "least"),
    [({"burst_db": -10}, 8.0), ({"gain_step_db": 6}, 8.4), ({"clip_level": 0.6}, 3.7)],
    ids=str,
)
def test_goodput_under_disturbances(room, least):
    assert goodput(**room) > least


@pytest.mark.parametrize(("level_db", "samples"), [(-6, 24), (0, 26), (6, 28), (-15, 30)])
def test_echoes_inside_the_prefix_cost_little(level_db, samples):
    assert goodput(prefix=32, echo_db=level_db, echo_delay=samples / 2e6) > 0.9 * goodput(prefix=32)


@pytest.mark.parametrize("payload", ["packets", "seeded"])
def test_nine_frames_in_ten_are_heard_at_3_db(payload):
    settings = {"schedule": "all", "snr_db": 3, "payload": payload, "symbols": 600_000}
    loop = packet_loop(2, 4, 4, **settings)
    while not loop.finished:
        loop.step()
    assert min(own.frames.frames for own in loop.metrics().receivers.per_user) > 0.9 * loop.slot


def noisy(rng, samples):
    return (samples + 1e-3**0.5 * rayleigh(rng, len(samples))).astype(np.complex64)


def test_a_gain_step_is_followed_with_qam(rng):
    waveform = make_waveform(2, 2, 64, "qam", "ofdm")
    channel = clean_channel(waveform)
    samples = noisy(rng, frames(waveform, channel, range(3)) @ channel[0])
    samples[waveform.samples + 40 * waveform.period + 2 :] *= 2j
    score = receive(waveform, samples)[1]
    assert (score["frames"], score["bit_errors"]) == (3, 0)


def test_a_burst_is_weighed_down_and_spoils_only_its_own_report(rng):
    channel = clean_channel(WAVEFORM)
    samples = noisy(rng, frames(WAVEFORM, channel, range(5)) @ channel[0])
    for frame, symbol in [(2, WAVEFORM.training.start), (3, WAVEFORM.payload.start + 20)]:
        start = frame * WAVEFORM.samples + symbol * WAVEFORM.period
        samples[start : start + 160] += 0.7 * rayleigh(rng, 160)
    heard = list(Receiver(WAVEFORM, 0).push(samples))
    assert [own.report.matrices.any() for own in heard] == [True, True, False, True, True]
    assert np.flatnonzero(heard[3].frame.quality.trust < 0.9).tolist() == [20, 21]


def test_a_spoilt_report_is_no_fault_and_changes_no_csi(rng):
    link = transmitter_for(WAVEFORM, "ci", channel := clean_channel(WAVEFORM))
    samples = noisy(rng, frames(WAVEFORM, channel, [0]) @ channel[0])
    report, before = (
        next(Receiver(WAVEFORM, 0).push(samples)).report,
        link.feedback.csi.matrix.copy(),
    )
    link.feedback.feed.add([report._replace(matrices=0 * report.matrices)])
    assert np.array_equal(link.feedback.csi.matrix, before)
    assert not any(link.feedback.feed.faults.counts.values())


@pytest.mark.parametrize("lost", [3, 10, 700])
def test_words_before_lost_samples_are_kept_and_no_bit_error_is_counted(rng, lost):
    channel = clean_channel(WAVEFORM)
    link = transmitter_for(WAVEFORM, "ci", channel, payload="packets", retries=0, backoff_db=20)
    assert all(link.packets.send(0, rng.bytes(100)) for _ in range(60))
    samples = 10 * np.vstack([*map(link.frame, range(3)), link.silence()]) @ channel[0]
    gap = 2 * WAVEFORM.samples - 2000
    receiver = Receiver(WAVEFORM, 0)
    heard = list(receiver.push(noisy(rng, np.delete(samples, slice(gap, gap + lost)))))
    assert [own.frame.quality.intact for own in heard] == [True, False, True]
    assert heard[1].packets
    assert (receiver.metrics().errors.bit_errors, receiver.metrics().frames.frames) == (0, 2)


def test_a_gap_in_the_reports_names_its_user(rng, caplog):
    link = transmitter_for(WAVEFORM, "ci", channel := clean_channel(WAVEFORM))
    samples = noisy(rng, frames(WAVEFORM, channel, [0, 4]) @ channel[1])
    link.feedback.feed.add([own.report for own in Receiver(WAVEFORM, 1).push(samples)])
    assert "user 1 did not report on 3" in caplog.text
