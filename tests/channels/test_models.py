import numpy as np
import pytest
from gnuradio.ciprecode.channels.models import rayleigh
from scipy import special, stats


def test_rayleigh_is_circular_unit_gaussian():
    h = rayleigh(4, 4, seed=1).read(0, 10_000).ravel()
    assert stats.kstest(abs(h) ** 2, "expon").pvalue > 0.001
    assert stats.kstest(np.angle(h), "uniform", (-np.pi, 2 * np.pi)).pvalue > 0.001
    assert abs(np.mean(h[1:] * h[:-1].conj())) < 0.01


@pytest.mark.parametrize("lag", [0, 5, 19, 30])
def test_doppler_follows_jakes(lag):
    h = rayleigh(4, 4, seed=1, doppler=0.02).read(0, 20_000)
    correlation = np.mean(h[lag:] * h[: len(h) - lag].conj())
    assert correlation == pytest.approx(special.j0(2 * np.pi * 0.02 * lag), abs=0.03)


@pytest.mark.parametrize("doppler", [0, 0.01])
def test_any_stretch_can_be_read_alone(doppler):
    source = rayleigh(3, 5, seed=2, doppler=doppler)
    assert np.array_equal(source.read(0, 100)[37:41], source.read(37, 4))
