import numpy as np
import pytest
from gnuradio import digital
from gnuradio.ciprecode import psk_points, qam_points
from gnuradio.ciprecode.coding.constellations import Modulation

from support.arrays import rayleigh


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
