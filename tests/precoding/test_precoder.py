import numpy as np
import pytest
from gnuradio.ciprecode import Precoder, _kernel
from gnuradio.ciprecode.precoding.methods import METHODS
from hypothesis import given
from hypothesis import strategies as st

from support.arrays import achieved_margin, psk, rayleigh


@pytest.fixture(params=_kernel.instruction_sets())
def every_instruction_set(request, monkeypatch):
    monkeypatch.setenv("CIPRECODE_ISA", request.param)


def textbook_rzf(h, s, a, power):
    h = h.astype(complex)
    x = h.conj().T @ np.linalg.solve(h @ h.conj().T + a * np.eye(len(h)), s)
    return x * power**0.5 / np.linalg.norm(x)


@pytest.mark.parametrize(
    ("method", "users", "a"), [("rzf", 10, 0.05), ("rzf", 4, 0.02), ("zf", 8, 0)]
)
def test_linear_methods(rng, method, users, a):
    channels, symbols = rayleigh(rng, 20, users, 8), psk(rng, 4, 20, users)
    result = Precoder(method=method, power=2, noise_power=0.01).precode(channels, symbols)
    expected = [textbook_rzf(h, s, a, 2) for h, s in zip(channels, symbols, strict=True)]
    np.testing.assert_allclose(result.x, expected, atol=1e-5)
    np.testing.assert_allclose(result.margin, achieved_margin(channels, symbols, result.x, 4))


def test_infeasible_vectors_get_rzf(rng):
    channels, symbols = rayleigh(rng, 200, 8, 4), psk(rng, 4, 200, 8)
    result = Precoder(noise_power=0.01).precode(channels, symbols)
    assert 50 < result.fallback.sum() < 150
    assert np.array_equal(result.fallback, ~result.feasible)
    for i in np.flatnonzero(result.fallback):
        np.testing.assert_allclose(
            result.x[i], textbook_rzf(channels[i], symbols[i], 0.08, 1), atol=1e-5
        )


@pytest.mark.parametrize("method", ["ci", "ci-strict", "ci-mmse", "ci-triage", "rzf"])
@pytest.mark.parametrize(("users", "antennas"), [(4, 3), (10, 8), (8, 4)])
@pytest.mark.usefixtures("every_instruction_set")
def test_output_is_identical_however_the_work_is_cut(rng, users, antennas, method):
    channels, lengths = rayleigh(rng, 44, users, antennas), np.array([3000, 0, 7, 1200, *range(40)])
    symbols = psk(rng, 4, lengths.sum(), users)
    whole = Precoder(method=method).precode(channels, symbols, lengths=lengths)
    each = np.repeat(channels, lengths, axis=0)
    pieces = [slice(0, 1), slice(1, 2900), slice(2900, None)]
    for other in (
        [Precoder(method=method, threads=2).precode(channels, symbols, lengths=lengths)],
        [Precoder(method=method).precode(each[piece], symbols[piece]) for piece in pieces],
    ):
        assert np.array_equal(np.concatenate([part.x for part in other]), whole.x)
        assert np.array_equal(np.concatenate([part.iterations for part in other]), whole.iterations)


def test_symbols_off_the_constellation_are_not_mistaken_for_repeats(rng):
    channel, symbols = rayleigh(rng, 2, 2), rayleigh(rng, 5000, 2)
    each = np.repeat(channel[None], 5000, axis=0)
    assert np.array_equal(
        Precoder().precode(channel, symbols).x, Precoder().precode(each, symbols).x
    )


@pytest.mark.usefixtures("every_instruction_set")
def test_warm_start_at_least_halves_the_passes(rng):
    channels, symbols = rayleigh(rng, 5000, 10, 8), psk(rng, 4, 5000, 10)
    warm = Precoder().precode(channels, symbols)
    cold = Precoder(warm_start=False).precode(channels, symbols)
    assert warm.iterations.mean() < 1.7
    assert cold.iterations.mean() > 2 * warm.iterations.mean()
    assert (warm.exact & ~warm.fallback).mean() < 0.002


def test_osqp_certifies_most_vectors_itself(rng):
    result = Precoder(solver="osqp").precode(rayleigh(rng, 200, 10, 8), psk(rng, 4, 200, 10))
    assert result.exact.mean() < 0.1


@given(
    seed=st.integers(0, 2**32),
    users=st.integers(1, 12),
    antennas=st.integers(1, 9),
    order=st.sampled_from([2, 4, 8, 16]),
    method=st.sampled_from(list(METHODS)),
    exponent=st.integers(-40, 36),
    noise_power=st.sampled_from([0, 1e-30, 1e-3, 1e6, 1e60]),
    sparsity=st.sampled_from([0, 0.5, 1]),
)
def test_output_is_finite_and_within_power(
    seed, users, antennas, order, method, exponent, noise_power, sparsity
):
    rng = np.random.default_rng(seed)
    users = min(users, antennas) if method == "zf" else users
    channels = rayleigh(rng, 20, users, antennas) * np.float32(10.0**exponent)
    channels[rng.random(channels.shape) < sparsity] = 0
    symbols = psk(rng, order, 20, users)
    result = Precoder(order, method, power=0.5, noise_power=noise_power).precode(channels, symbols)
    assert np.isfinite(result.margin).all()
    assert np.all(np.linalg.norm(result.x, axis=1) ** 2 <= 0.5 * (1 + 1e-5))


@given(seed=st.integers(0, 2**32), turn=st.floats(0, 7), exponent=st.integers(-30, 30))
def test_margin_ignores_the_symbols_common_phase_and_modulus(seed, turn, exponent):
    rng = np.random.default_rng(seed)
    channel, symbols = rayleigh(rng, 5, 5), psk(rng, 8, 20, 5)
    changed = symbols.astype(complex) * np.exp(1j * turn) * 10.0**exponent
    plain, result = Precoder(8).precode(channel, symbols), Precoder(8).precode(channel, changed)
    np.testing.assert_allclose(result.margin, plain.margin, rtol=1e-3, atol=1e-5)
    np.testing.assert_allclose((result.weights() @ changed[..., None])[..., 0], result.x, atol=1e-5)


def test_no_vectors():
    assert Precoder().precode(np.eye(3), np.empty((0, 3))).weights().shape == (0, 3, 3)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"method": "mmse"}, "choose one of ci, "),
        ({"solver": "daqp"}, "choose one of native, osqp"),
        ({"order": 1}, "order is 1"),
        ({"order": 4.5}, "whole number"),
        ({"power": 0}, "power is 0"),
        ({"noise_power": float("nan")}, "noise_power is nan"),
        ({"threads": 0}, "threads is 0"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(ValueError, match=message):
        Precoder(**settings)


@pytest.mark.parametrize("settings", [{}, {"solver": "osqp"}, {"method": "rzf"}])
@pytest.mark.parametrize(
    ("channel", "symbols", "message"),
    [
        (np.ones(3), np.ones((1, 3)), r"must be \(K, Nt\)"),
        (np.ones((3, 2)), np.ones((5, 2)), r"needs \(T, 3\)"),
        (np.ones((4, 3, 2)), np.ones((5, 3)), "4 channel matrices for 5"),
        (np.ones((129, 2)), np.ones((1, 129)), "from 1 to 128"),
        ([[1, np.nan]], [[1]], "NaN or infinity"),
        (np.array([[1, np.inf]], np.complex64), [[1]], "NaN or infinity"),
        (np.eye(2), [[0, 1], [1, np.inf]], "user 1's symbol is"),
        (np.eye(2), [[np.nan, 1]], "user 0's symbol"),
        ("h.npy", [[1]], "array of numbers"),
    ],
)
def test_bad_arrays(settings, channel, symbols, message):
    with pytest.raises(ValueError, match=message):
        Precoder(**settings).precode(channel, symbols)


def test_zf_says_what_to_use_when_overloaded():
    with pytest.raises(ValueError, match="use ci, ci-mmse or rzf"):
        Precoder(method="zf").precode(np.ones((3, 2)), np.ones((1, 3)))


def test_the_lanes_prove_infeasibility_themselves(rng):
    result = Precoder().precode(rayleigh(rng, 4000, 16, 8), psk(rng, 4, 4000, 16))
    assert result.fallback.mean() > 0.45
    assert result.exact.mean() < 0.07
