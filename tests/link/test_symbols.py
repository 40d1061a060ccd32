import numpy as np
import pytest
from gnuradio import digital, filter
from gnuradio.ciprecode import psk_points, qam_points
from gnuradio.ciprecode.coding.constellations import Modulation
from gnuradio.ciprecode.link.tally import Tally
from gnuradio.ciprecode.radio.pacing import Pacer
from gnuradio.ciprecode.waveforms.single_carrier import pulse
from gnuradio.ciprecode.waveforms.single_carrier.shaping import Shaper
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal, stats

from support.arrays import psk, rayleigh


@pytest.mark.parametrize("order", [2, 4, 8, 16, 256])
def test_psk_is_gray_coded_and_decided_as_gnu_radio_does(rng, order):
    points = psk_points(order)
    around = np.argsort(np.angle(points))
    assert {int(a ^ b).bit_count() for a, b in zip(around, np.roll(around, 1), strict=True)} == {1}
    stock = digital.constellation_calcdist(points.tolist(), [], order, 1)
    received = rayleigh(rng, 300)
    assert list(Modulation(order).decide(received)) == [
        stock.decision_maker_v([y]) for y in received
    ]


@pytest.mark.parametrize("order", [16, 64, 256])
def test_qam_is_gray_coded_with_unit_power(rng, order):
    points = qam_points(order)
    assert np.mean(abs(points) ** 2) == pytest.approx(1)
    distances = abs(points[:, None] - points)
    neighbours = np.argwhere(np.isclose(distances, distances[distances > 0].min(), rtol=1e-3))
    assert {int(a ^ b).bit_count() for a, b in neighbours} == {1}
    received = rayleigh(rng, 300)
    nearest = abs(received[:, None] - points).argmin(axis=1)
    assert np.array_equal(Modulation(order, "qam").decide(received), nearest)


@pytest.mark.parametrize("sps", [2, 3, 8])
def test_shaping_is_gnu_radios_root_raised_cosine(rng, sps):
    stock = np.array(filter.firdes.root_raised_cosine(1, sps, 1, 0.35, 20 * sps + 1))
    stock *= (sps / (stock @ stock)) ** 0.5
    symbols, shaper = psk(rng, 4, 300, 3), Shaper(3, pulse.taps(sps) / 10, sps)
    samples = np.vstack([shaper.shape(part) for part in np.split(symbols, [1, 100])])
    expected = 0.1 * signal.upfirdn(stock, symbols, sps, axis=0)[: 300 * sps]
    np.testing.assert_allclose(samples, expected, atol=1e-5)


def test_the_default_back_off_just_holds_the_worst_case():
    worst = np.sign(pulse.taps(2)[1::2])[:, None].astype(np.complex64)
    worst = np.vstack([worst, np.zeros_like(worst)])
    safe, loud = (
        Shaper(1, pulse.taps(2) * pulse.backoff_gain(2, None), 2),
        Shaper(1, pulse.taps(2) * pulse.backoff_gain(2, 0), 2),
    )
    assert 0.99 < abs(safe.shape(worst)).max() <= 1
    assert safe.clipped == 0
    assert abs(loud.shape(worst)).max() == 1
    assert loud.clipped == (abs(signal.upfirdn(pulse.taps(2), worst[:, 0], 2)) > 1).sum()


@given(seed=st.integers(0, 2**32), cluster=st.integers(1, 50), cut=st.integers(1, 199))
def test_a_tally_does_not_depend_on_cuts(seed, cluster, cut):
    errors = np.random.default_rng(seed).binomial(2, 0.1, (200, 3)).astype(np.uint8)
    whole, pieces = Tally(3, 2, cluster), Tally(3, 2, cluster)
    whole.add(0, errors)
    pieces.add(0, errors[:cut])
    pieces.add(cut, errors[cut:])
    assert (pieces.total(), pieces.per_user()) == (whole.total(), whole.per_user())
    assert whole.total()["bit_errors"] == errors.sum()


def test_independent_errors_give_clopper_and_pearsons_interval(rng):
    errors, tally = (rng.random((20_000, 1)) < 0.01).astype(np.uint8), Tally(1, 1, 1)
    tally.add(0, errors)
    exact = stats.binomtest(int(errors.sum()), len(errors)).proportion_ci()
    np.testing.assert_allclose(tally.total()["ber_interval"], exact, rtol=1e-3)


def test_intervals_cover_when_errors_cluster(rng):
    def covers(cluster):
        rates = np.repeat(rng.exponential(0.02, 60), 500)
        tally = Tally(1, 1, cluster)
        tally.add(0, (rng.random(len(rates)) < rates)[:, None].astype(np.uint8))
        low, high = tally.total()["ber_interval"]
        return low <= 0.02 <= high

    assert 0.9 < np.mean([covers(500) for _ in range(300)]) < 0.99
    assert np.mean([covers(1) for _ in range(100)]) < 0.7


def test_pacer_keeps_its_lead_and_skips_whole_frames_after_a_stall():
    now = 100.0
    pacer = Pacer(frame_seconds=0.25, max_delay=1.0)
    pacer.follow(lambda: now)
    assert pacer.claim() == (0, 100.75)
    assert pacer.wait_seconds() == 0.25
    now += 0.9  # absorbed by the lead
    assert pacer.claim() == (0, None)
    now = 103.1
    assert pacer.claim() == (10, 103.75)
    with pytest.raises(ValueError, match="less than two frames"):
        Pacer(0.25, 0.4)


def test_an_automatic_lead_shrinks_to_what_the_host_holds_and_backs_off():
    now, pacer = 0.0, Pacer(0.004, "auto")
    pacer.follow(lambda: now)

    def run(seconds, lateness):
        nonlocal now
        end, skipped = now + seconds, 0
        while now < end:
            now += max(pacer.wait_seconds(), 0) + lateness * (round(now / 0.004) % 50 == 0)
            skipped += pacer.claim()[0]
        return skipped

    assert run(30, 0.01) == 0
    assert 0.014 < (settled := pacer.max_delay) < 0.03
    assert run(0.21, 0.05) > 0
    assert pacer.max_delay > 1.5 * settled
    run(10, 0.05)
    assert run(20, 0.05) == 0
    fixed = Pacer(0.004, 0.1)
    fixed.back_off()
    assert fixed.max_delay == pytest.approx(0.1)
