"""Every vector meets the accuracy bound, against P1 solved as a cone program."""

from math import comb

import numpy as np
import pytest
from gnuradio.ciprecode import Precoder, _kernel
from gnuradio.ciprecode.precoding.cone import solve_cone_program
from scipy.optimize import minimize_scalar

from support.arrays import achieved_margin, degenerate_channels, psk, public_file, rayleigh

ENGINES = [*_kernel.instruction_sets(), "cold", "osqp"]


@pytest.fixture
def check(monkeypatch):
    def check(channels, symbols, order, method="ci", power=2.0, engines=ENGINES):
        channels = np.broadcast_to(channels, (len(symbols), *channels.shape[-2:]))
        strict = method == "ci-strict"
        pairs = zip(channels, symbols, strict=True)
        best = power**0.5 * np.array([solve_cone_program(h, s, order, strict)[1] for h, s in pairs])
        largest = power**0.5 * np.linalg.norm(channels.astype(complex), axis=2).max(axis=1)
        allowance = 1e-3 * best + 2e-6 * largest
        feasible = best > allowance
        for engine in engines:
            monkeypatch.setenv("CIPRECODE_ISA", "" if engine in ("cold", "osqp") else engine)
            solver = "osqp" if engine == "osqp" else "native"
            precoder = Precoder(order, method, solver, power, warm_start=engine != "cold")
            result = precoder.precode(channels, symbols)
            achieved = achieved_margin(channels, symbols, result.x, order)
            assert np.all((achieved >= best - allowance)[feasible]), engine
            assert result.feasible[feasible].all(), engine
            assert result.fallback[best < 1e-7 * largest].all(), engine
            assert np.all(abs(result.margin - achieved) <= 5e-7 * order * largest), engine
            energy = np.linalg.norm(result.x, axis=1) ** 2
            np.testing.assert_allclose(energy[energy > 0], power, rtol=1e-5)
            if strict:
                lam = (channels @ result.x[..., None])[..., 0] / symbols
                assert np.all((abs(lam.imag).max(axis=1) <= allowance)[feasible]), engine
        return feasible

    return check


@pytest.mark.parametrize("method", ["ci", "ci-strict"])
@pytest.mark.parametrize("order", [2, 3, 4, 8, 64])
@pytest.mark.parametrize(
    ("users", "antennas"), [(1, 1), (3, 2), (4, 4), (10, 8), (11, 13), (18, 12)]
)
def test_rayleigh(check, users, antennas, order, method):
    rng = np.random.default_rng([users, order])
    symbols = psk(rng, order, 60, users, offset=0.3)
    check(rayleigh(rng, 60, users, antennas), symbols, order, method)


@pytest.mark.parametrize(("users", "antennas"), [(64, 64), (64, 40), (2, 128), (128, 128)])
def test_large(check, users, antennas):
    rng = np.random.default_rng(users)
    assert check(rayleigh(rng, users, antennas), psk(rng, 4, 3, users), 4).any()


def test_near_infeasibility(check):
    """Single precision fails on the smallest margins, so pick those from many."""
    rng = np.random.default_rng(5)
    channels, symbols = rayleigh(rng, 30_000, 14, 8), psk(rng, 4, 30_000, 14)
    hardest = np.argsort(abs(Precoder().precode(channels, symbols).margin))[:300]
    assert check(channels[hardest], symbols[hardest], 4).sum() > 250


@pytest.mark.parametrize("method", ["ci", "ci-strict"])
@pytest.mark.parametrize(
    ("name", "antennas"),
    [
        ("louisville_usrp_8x8", 8),
        ("louisville_usrp_8x8", 6),
        ("atheros_wifi_2x3", 3),
        ("eth_raytraced_16x16", 16),
        ("ottawa_raytraced_4x16", 16),
    ],
)
def test_every_public_channel(check, name, antennas, method):
    channels = np.load(public_file(f"{name}.npy"))[:, :, :antennas]
    symbols = psk(np.random.default_rng(1), 4, *channels.shape[:2])
    assert check(channels, symbols, 4, method).any()


@pytest.mark.parametrize("method", ["ci", "ci-strict"])
@pytest.mark.parametrize("order", [2, 4, 8])
@pytest.mark.parametrize("name", degenerate_channels())
def test_degenerate(check, name, order, method):
    channel = degenerate_channels()[name]
    check(channel, psk(np.random.default_rng(3), order, 48, len(channel)), order, method)


def best_with_slack(channel, symbols, x, order, root_a):
    """CI-MMSE's objective for the direction x: the best margin of (c x, w) on [H, root_a I]."""
    lam = channel.astype(complex) @ x / symbols
    edges = np.exp(1j * np.pi / order * np.array([[1], [-1]]))

    def energy(c):  # needed for margin 1: w takes each point the shortest way into its sector
        point = c * lam - 1
        along = np.maximum((point * edges.conj()).real, 0)
        distance = abs(point - along * edges).min(axis=0)
        distance[abs(np.angle(point)) <= np.pi / order] = 0
        return c**2 + (distance**2).sum() / root_a**2

    limit = len(symbols) ** 0.5 / root_a
    return minimize_scalar(energy, bounds=(0, limit), options={"xatol": 1e-10}).fun ** -0.5


@pytest.mark.parametrize("solver", ["native", "osqp"])
@pytest.mark.parametrize("noise_power", [1.0, 1e-3, 1e-7])
@pytest.mark.parametrize(("users", "antennas", "order"), [(10, 8, 4), (6, 3, 8), (4, 5, 2)])
def test_mmse_solves_the_augmented_problem(users, antennas, order, noise_power, solver):
    rng = np.random.default_rng(4)
    channels, symbols = rayleigh(rng, 40, users, antennas), psk(rng, order, 40, users)
    channels[0, 1] = 0
    result = Precoder(order, "ci-mmse", solver, 1.0, noise_power).precode(channels, symbols)
    root_a = (users * noise_power) ** 0.5
    assert not result.fallback.any()
    np.testing.assert_allclose(
        result.margin, achieved_margin(channels, symbols, result.x, order), atol=1e-5
    )
    for channel, vector, x in zip(channels, symbols, result.x, strict=True):
        augmented = np.hstack([channel, root_a * np.eye(users)])
        best = solve_cone_program(augmented, vector, order)[1]
        allowance = 1e-3 * best + 2e-6 * np.linalg.norm(augmented, axis=1).max()
        assert best_with_slack(channel, vector, x, order, root_a) >= best - allowance


@pytest.mark.parametrize(("users", "antennas"), [(6, 4), (10, 8), (16, 8), (18, 12)])
def test_qpsk_feasibility_is_wendels(users, antennas):
    rng, count = np.random.default_rng(6), 20_000
    result = Precoder().precode(rayleigh(rng, count, users, antennas), psk(rng, 4, count, users))
    exact = sum(comb(2 * users - 1, i) for i in range(2 * antennas)) / 2 ** (2 * users - 1)
    assert abs(result.feasible.mean() - exact) < 4 * (exact * (1 - exact) / count) ** 0.5
