"""The fair schedule and automatic modulation, in the closed loop and against closed forms."""

import numpy as np
import pytest
from gnuradio.ciprecode.coding.constellations import MODULATIONS
from gnuradio.ciprecode.mac.adaptation import mcs
from gnuradio.ciprecode.mac.adaptation.proportional_fair import patience_frames
from gnuradio.ciprecode.precoding import linear

from support.arrays import rayleigh
from support.loops import goodputs, packet_loop


def test_the_sinr_formula_is_that_of_rzf(rng):
    channel, sizes = 10 * rayleigh(rng, 1, 6, 4).astype(np.complex64), (1, 3, 4, 6)
    for size, found in zip(sizes, linear.prefix_sinrs_db(channel, range(6), sizes), strict=True):
        rows = channel[0, :size].astype(complex)
        weights = rows.conj().T @ np.linalg.inv(rows @ rows.conj().T + size * np.eye(size))
        error = (
            np.linalg.norm(rows @ weights - np.eye(size)) ** 2 + size * np.linalg.norm(weights) ** 2
        )
        assert np.sum(1 / (1 + 10 ** (found[:size] / 10))) == pytest.approx(error)


def test_the_greedy_order_parts_twins_and_follows_weights(rng):
    channel = 30 * np.eye(3)[None, [0, 0, 1, 2]] + 0.1 * rayleigh(rng, 1, 4, 3).astype(complex)
    given = channel.astype(np.complex64), [0, 1, 2, 3], [4, 3, 2, 1.0]
    assert linear.greedy_order(*given) == [0, 2, 3, 1]
    assert linear.greedy_order(*given, 1) == [1, 2, 3, 0]


@pytest.mark.parametrize(
    ("name", "rate", "measured_db"),
    [("qpsk", "1/2", 1.4), ("16qam", "3/4", 10.5), ("256qam", "5/6", 22.9)],
)
def test_thresholds_are_near_those_measured_with_the_decoder(name, rate, measured_db):
    assert mcs.threshold_db(MODULATIONS[name], rate) == pytest.approx(measured_db, abs=0.8)


@pytest.mark.parametrize(
    ("room", "least"),
    [({}, 38), ({"snr_db": 20}, 24), ({"snr_db": 10}, 9), ({"user_spread_db": 20}, 18)],
    ids=str,
)
def test_sixteen_users_on_eight_antennas(room, least):
    each = goodputs(packet_loop(16, 8, **room), 30, skip=4)
    assert each.sum() > least
    assert each.min() > each.mean() / 4


@pytest.mark.parametrize(
    ("method", "snr_db", "overloads"),
    [("ci-fast", 30, True), ("rzf", 10, False), ("ci-fast", 5, False), ("zf", 30, False)],
)
def test_with_qpsk_it_overloads_only_where_that_pays(method, snr_db, overloads):
    loop = packet_loop(8, 4, 4, method, snr_db=snr_db)
    assert goodputs(loop, 30).min() > 0
    assert (sum(loop.transmitter.metrics().served.frame_shares) > 4.9) == overloads


@pytest.mark.parametrize(("snr_db", "frames"), [(8, 180), (18, 60), (30, 60)])
def test_auto_keeps_up_with_every_fixed_setting(snr_db, frames):
    """A slow link runs for longer, or else four packets would make up the 5 %."""

    def total(*settings, **more):
        return goodputs(packet_loop(3, 2, *settings, snr_db=snr_db, **more), frames, skip=20).sum()

    kinds = [(4, "psk", "all"), (4, "psk", "fair"), *((n, "qam", "fair") for n in (16, 64, 256))]
    assert total() > 0.95 * max(total(n, family=f, schedule=s) for n, f, s in kinds)


def test_a_waiting_user_is_served_in_the_stated_time():
    """Weights alone would let the user who has had the most wait for far longer."""
    loop, served = packet_loop(4, 1, traffic=False), []
    for frame in range(150):
        for user in range(1 if frame < 60 else 4):
            loop.transmitter.packets.send(user, bytes(20_000))
        served.append(any(k == 0 and own.frame.rate_index for k, own in loop.step()))
    loop.transmitter.packets.schedule._served_bytes[0] *= 1000
    served += [any(k == 0 and own.frame.rate_index for k, own in loop.step()) for _ in range(60)]
    assert np.diff(np.flatnonzero([*served, True])).max() <= patience_frames(4, 1) + 3


@pytest.mark.parametrize("step_db", [10, -10])
def test_goodput_settles_after_a_step(step_db):
    room = {"weak_user_db": step_db, "snr_db": 22}
    stepped = packet_loop(4, 4, weak_after=0.5, **room)
    frames = round(0.8 / stepped.settings.frame_seconds)
    after, steady = (goodputs(loop, 60, frames) for loop in (stepped, packet_loop(4, 4, **room)))
    assert after.sum() == pytest.approx(steady.sum(), rel=0.07)
    assert after[-1] == pytest.approx(steady[-1], rel=0.15)


@pytest.mark.parametrize(
    ("size", "fault"), [((4, 4), {"weak_user_db": 30}), ((2, 2), {"weak_antenna_db": 100})], ids=str
)
def test_one_user_or_antenna_does_not_take_down_the_rest(size, fault):
    link = *size, 16, "ci"
    assert goodputs(packet_loop(*link, family="qam", schedule="all", **fault), 20).max() < 1
    assert goodputs(packet_loop(*link, family="qam", **fault), 40)[:-1].min() > 1.2


def test_a_fast_room_still_reaches_everyone():
    assert goodputs(packet_loop(8, 4, doppler_hz=10), 60, skip=40).min() > 0.2
