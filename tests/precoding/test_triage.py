"""Triage against its promises, and against trying every set of bits."""

from itertools import combinations

import numpy as np
import pytest
from gnuradio.ciprecode import Precoder
from scipy.optimize import nnls
from scipy.special import ndtr

from support.arrays import psk, rayleigh


def expected_errors(channels, symbols, x, order, noise_power):
    """For each user, the chances of crossing the edges of its sector, from the angles."""
    lam = (channels.astype(complex) @ x[..., None])[..., 0] / symbols
    sides = (1,) if order == 2 else (1, -1)
    distances = [abs(lam) * np.sin(np.pi / order + side * np.angle(lam)) for side in sides]
    return sum(ndtr(-d / max(noise_power / 2, 1e-300) ** 0.5) for d in distances)


def ber(channels, symbols, order=4, noise_power=1e-3, method="ci-triage", **options):
    x = Precoder(order, method, noise_power=noise_power, **options).precode(channels, symbols).x
    return expected_errors(channels, symbols, x, order, noise_power) / np.log2(order)


@pytest.mark.parametrize(
    ("users", "order", "noise_power", "vectors", "most"),
    [
        (10, 4, 1e-3, 200_000, 9.5e-4),
        (14, 4, 1e-3, 20_000, 1.8e-2),
        (16, 4, 1e-3, 20_000, 3.3e-2),
        (10, 8, 1e-3, 20_000, 1.25e-2),
        (24, 2, 1e-3, 10_000, 7.5e-3),
        (10, 4, 1e-1, 10_000, 7.8e-2),
        (16, 4, 0, 5_000, 3e-2),
    ],
)
def test_ber_on_fresh_channels(rng, users, order, noise_power, vectors, most):
    channels, symbols = rayleigh(rng, vectors, users, 8), psk(rng, order, vectors, users)
    assert ber(channels, symbols, order, noise_power).mean() < most


def test_it_is_fair_on_held_channels(rng):
    worst = [ber(rayleigh(rng, 16, 8), psk(rng, 4, 2500, 16)).mean(axis=0).max() for _ in range(30)]
    assert np.mean(worst) < 4.5e-2


@pytest.mark.parametrize("solver", ["native", "osqp"])
@pytest.mark.parametrize("noise_power", [0.1, 1e-3, 1e-7, 0])
@pytest.mark.parametrize(
    ("users", "antennas", "order"), [(7, 2, 2), (5, 3, 3), (8, 4, 4), (5, 4, 16)]
)
def test_no_vector_is_worse_than_with_ci_mmse(rng, users, antennas, order, noise_power, solver):
    count = 3000 if solver == "native" else 60
    channels, symbols = rayleigh(rng, count, users, antennas), psk(rng, order, count, users)
    channels[: count // 4] *= np.logspace(0, -1.5, users)[:, None]
    prices = Precoder(order, noise_power=noise_power).prices(channels)
    triage, mmse = (
        ber(channels, symbols, order, noise_power, method, solver=solver)
        for method in ("ci-triage", "ci-mmse")
    )
    for price in (prices, 1):
        assert ((triage - mmse) * price).sum(axis=1).max() < 2e-3
    assert triage.mean() < mmse.mean() or (order, noise_power) == (16, 0.1)


def test_both_solvers_give_up_the_same_bits(rng):
    for order, users in [(4, 8), (8, 6)]:
        channels, symbols = rayleigh(rng, 150, users, 4), psk(rng, order, 150, users)
        ours, osqp = (
            Precoder(order, "ci-triage", solver).precode(channels, symbols)
            for solver in ("native", "osqp")
        )
        assert ours.given_up.sum() > 40
        assert (ours.given_up == osqp.given_up).all(axis=1).mean() > 0.9


def test_the_errors_are_the_bits_given_up(rng):
    channels, symbols = rayleigh(rng, 4000, 16, 8), psk(rng, 4, 4000, 16)
    result = Precoder(method="ci-triage", noise_power=1e-5).precode(channels, symbols)
    wrong = expected_errors(channels, symbols, result.x, 4, 0)
    assert (wrong > result.given_up).sum() < 0.05 * wrong.sum()
    assert wrong.sum() > 0.9 * result.given_up.sum()
    assert result.given_up.mean() > 0.03
    assert not Precoder().precode(channels, symbols).given_up.any()


def cheapest_of_all(channel, symbols, prices, noise_power, most_bits):
    """CI-MMSE by SciPy's NNLS without each set of faces in turn."""
    users, antennas = channel.shape
    turned = np.hstack([channel, (users * noise_power) ** 0.5 * np.eye(users)]) / symbols[:, None]
    rows = np.vstack([turned * (1 + 1j), turned * (1 - 1j)])
    faces, costs = np.hstack([rows.real, -rows.imag]), []
    for bits in range(most_bits + 1):
        for given_up in combinations(range(2 * users), bits):
            kept = np.delete(faces, given_up, axis=0)
            stacked = np.vstack([kept.T, np.ones(len(kept))])
            z = nnls(stacked, np.eye(len(stacked))[-1], maxiter=2000)[0] @ kept
            x = np.array([1, 1j]) @ z.reshape(2, -1)[:, :antennas]
            x /= np.linalg.norm(x)
            costs.append(prices @ expected_errors(channel, symbols, x, 4, noise_power))
    return min(costs)


@pytest.mark.parametrize(("users", "antennas"), [(4, 2), (6, 3)])
def test_it_comes_near_an_exhaustive_search(rng, users, antennas):
    channels, symbols = rayleigh(rng, 120, users, antennas), psk(rng, 4, 120, users)
    prices = Precoder().prices(channels)
    ours = (2 * ber(channels, symbols) * prices).sum(axis=1)
    best = [
        cheapest_of_all(*problem, 1e-3, 3)
        for problem in zip(channels, symbols, prices, strict=True)
    ]
    assert 0.99 < ours.sum() / sum(best) < 1.4
    assert np.mean(ours < np.add(best, 0.01)) > 0.6
