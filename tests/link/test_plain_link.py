"""The adapting link never falls below a plain one, whatever the room, the level or the method."""

import time

import numpy as np
import pytest
from gnuradio.ciprecode import register_method
from gnuradio.ciprecode.csi.wire.status import Status, Totals
from gnuradio.ciprecode.link.backoff import band_powers, clipping_distortion
from gnuradio.ciprecode.monitor.recent import Monitor
from scipy import signal

from support.arrays import rayleigh
from support.commands import cli, cli_json
from support.loops import goodputs, packet_loop

WALKING = {"sample_rate": 1e6, "feedback_delay": 0.04, "doppler_hz": 8}


def lost_share(loop):
    queues = loop.metrics().transmitter.queues
    return sum(queues.abandoned_packets) / sum(queues.delivered_packets)


@pytest.mark.parametrize("size", [1, 2])
def test_people_who_walk_get_what_a_plain_link_carries(size):
    loop = packet_loop(size, size, **WALKING)
    rates = goodputs(loop, 250, skip=40)
    assert rates.sum() > 1.7
    assert rates.min() > 0.7 * rates.max()
    assert lost_share(loop) < 0.02
    for own in loop.recent().users:
        assert own.verdict == "moving"
        assert "--max-delay" in own.advice


def test_the_link_serves_several_again_when_the_room_calms():
    loop = packet_loop(2, 2, **WALKING)
    goodputs(loop, 100)
    assert loop.transmitter.packets.schedule.without_csi
    paths = loop._air.mixer._paths
    frozen = paths.gains(0)
    paths.gains = lambda step: frozen
    goodputs(loop, 500)
    assert goodputs(loop, 50).sum() > 4.5


def test_one_who_walks_does_not_pull_down_those_who_sit():
    link = {"frame_symbols": 89, "feedback_delay": 0.04}
    alone = goodputs(packet_loop(4, 2, doppler_hz=1e-6, weak_user_db=100, **link), 200, skip=80)
    mixed = goodputs(packet_loop(4, 2, user_doppler_hz="0,0,0,8", **link), 200, skip=80)
    assert mixed[:3].sum() > 0.9 * 3 / 4 * alone.sum()  # the walker has a quarter of the frames
    assert mixed[3] > 1


def test_a_doppler_is_needed_for_each_user():
    words = "loopback --waveform ofdm --users 3 --antennas 2 --user-doppler-hz 0,8"
    assert "one for each of the 3 users" in cli(words, status=2).stderr


def test_a_matched_filter_gets_plain_turns_and_rows_as_they_were_reported():
    sizes = []

    def matched(channel, symbols, noise_power):
        sizes.append(np.mean(abs(channel) ** 2) / noise_power)
        return symbols @ channel.conj()

    register_method("matched-for-turns", matched)
    loop = packet_loop(4, 4, method="matched-for-turns")
    assert goodputs(loop, 80).min() > 0.9 * 1.7
    assert lost_share(loop) == 0
    assert min(sizes) > 10  # the SNR is 30 dB


def test_newcomers_start_from_a_fair_share():
    loop, busy = packet_loop(8, 4, traffic=False, frame_symbols=54), [0, 1, 2, 3]
    source = loop.transmitter.packets

    def fill():
        for user in busy:
            while source.queued_bytes(user) < 20_000:
                source.send(user, bytes(500))

    source.before_each_frame = fill
    before = goodputs(loop, 200).sum()
    busy += [4, 5, 6, 7]
    assert goodputs(loop, 40)[:4].sum() > 0.35 * before


@pytest.mark.parametrize("power", [0.1, 0.25, 1.0])
def test_the_distortion_of_clipping_is_that_of_bussgangs_theorem(rng, power):
    x = power**0.5 * rayleigh(rng, 2_000_000)
    y = x / np.maximum(abs(x), 1)
    wanted = x * np.vdot(x, y) / np.vdot(x, x)
    measured = np.mean(abs(y - wanted) ** 2) / np.mean(abs(wanted) ** 2)
    assert clipping_distortion(np.array(power)) == pytest.approx(measured, rel=0.3)


def leakage_db(samples):
    fine = signal.resample_poly(samples, 4, 1, window=("kaiser", 9))
    places, powers = signal.welch((fine / np.maximum(abs(fine), 1)).T, 4, return_onesided=False)
    inside, beside = (powers[:, abs(places - n) < 13 / 32].sum() for n in (0, 1))
    return 10 * np.log10(beside / inside)


def test_a_low_snr_raises_the_level_only_until_the_adjacent_channel_is_35_db_down(caplog):
    loop, sent = packet_loop(2, 2, backoff_db="auto", peak_snr_db=8, frame_symbols=49), []
    carry = loop._air.carry
    loop._air.carry = lambda samples: sent.append(samples) or carry(samples)
    goodputs(loop, 300)
    samples = np.concatenate(sent[150:])
    assert -41 < (measured := leakage_db(samples)) < -35
    assert loop.metrics().transmitter.adjacent_channel_db == pytest.approx(measured, abs=2.5)
    inside, beside = band_powers(samples[: 2**16])
    assert 10 * np.log10(beside / inside) == pytest.approx(measured, abs=2)
    assert "clip" not in caplog.text


@pytest.mark.parametrize(
    ("room", "fixed"),
    [
        ({"peak_snr_db": 20}, (0, 2, 4)),
        ({"peak_snr_db": 35}, (2, 4, 6)),
        ({"peak_snr_db": 40, "saturation_db": -10}, (12, 15, 18)),
    ],
)
def test_the_automatic_back_off_is_within_a_tenth_of_the_best(room, fixed):
    def total(backoff_db):
        loop = packet_loop(4, 4, backoff_db=backoff_db, frame_symbols=51, **room)
        return goodputs(loop, 100, skip=400 if backoff_db == "auto" else 30).sum()

    assert total("auto") > 0.9 * max(map(total, fixed))


def test_a_change_of_level_does_not_show_in_the_rows():
    loop = packet_loop(2, 2, backoff_db="auto", peak_snr_db=25)
    powers = []
    for _ in range(20):
        loop.step()
        powers.append(np.mean(abs(loop.transmitter.feedback.csi.matrix) ** 2))
    assert loop.metrics().transmitter.backoff_db < 11 - 5
    assert max(powers[3:]) < 1.3 * min(powers[3:])


def test_the_peak_snr_fixes_the_noise_whatever_the_back_off(tmp_path):
    link = "--waveform ofdm --users 2 --antennas 2 --method zf --peak-snr-db 30"
    low, high = (cli_json("loopback --symbols 20k --backoff-db", db, link) for db in (16, 10))
    assert (low["snr_db"], high["snr_db"]) == pytest.approx((10.99, 16.99), abs=0.01)
    heard = [run["per_user"][0]["undistorted_snr_db"] for run in (low, high)]
    assert heard[1] - heard[0] == pytest.approx(6, abs=1)
    sweep = "sweep --max-symbols 1 --backoff-db auto --user-doppler-hz 0,2", link, "--out"
    for _ in range(2):
        cli(*sweep, path := tmp_path / "r.csv")
    assert len(path.read_text().splitlines()) == 2


@pytest.mark.parametrize(
    ("room", "verdict", "advice"),
    [
        ({"chain_drift_hz": 20}, "moving", "% of all goodput"),
        ({"echo_db": -3, "echo_delay": 30e-6}, "echo", "--prefix 40"),
        ({}, "good", ""),
    ],
)
def test_an_adapting_link_says_what_costs_goodput(room, verdict, advice):
    loop = packet_loop(2, 2, sample_rate=1e6, frame_symbols=49, feedback_delay=0.016, **room)
    goodputs(loop, 120)
    for own in loop.recent().users:
        assert (own.verdict, advice in own.advice) == (verdict, True)
        assert own.health.level_dbfs < -10


def test_a_receiver_whose_samples_have_stopped_is_silent(monkeypatch):
    monitor, now = Monitor(), time.monotonic()
    status = Status(0, True, 30.0, 0.0, Totals(10**6, 100, bits=10**5), np.zeros(0), np.zeros(0))
    for seconds, verdict in ((0, "good"), (1, "good"), (3, "silent")):
        monkeypatch.setattr(time, "monotonic", lambda seconds=seconds: now + seconds)
        monitor.hear(status)
        assert monitor.at_receivers(2, 1e6).users[0].verdict == verdict


def test_clipping_that_the_back_off_chose_is_no_interference():
    link = "--users 8 --antennas 4 --schedule fair --modulation auto --backoff-db auto --rate 1M"
    run = cli_json("loopback --method ci-fast --frame-symbols 50 --coherence 5e6 --snr-db 27", link)
    assert run["transmitter"]["clipped_samples"] > 1000
    assert {own["verdict"] for own in run["per_user"]} == {"good"}
