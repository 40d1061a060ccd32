"""`ci-fast` against plain NumPy, and against `ci-triage` on channels that tuning never saw."""

import numpy as np
import pytest
from gnuradio.ciprecode import Precoder, _kernel, qam_points
from gnuradio.ciprecode.precoding import fast
from hypothesis import given
from hypothesis import strategies as st

from support.arrays import (
    achieved_margin,
    degenerate_channels,
    expected_qpsk_ber,
    psk,
    public_file,
    rayleigh,
)

VECTORS = 208


def diagonal_qpsk(rng, matrices, users, vectors=VECTORS):
    return psk(rng, 4, matrices * vectors, users, offset=np.pi / 4)


def plain_rounds(channel, symbols, noise_power, row):
    """The equations of docs/method.md, for symbols on the diagonals."""
    rounds, start, load, leverage_power, target_power, weight_power = row[:6]
    norms = np.linalg.norm(channel, axis=1)
    typical = np.exp(np.log(norms).mean())
    loading = load * len(channel) * noise_power / typical**2 * np.eye(channel.shape[1])

    def inverse(rows):
        return np.linalg.solve(rows.conj().T @ rows + loading, rows.conj().T)

    unit, gains = channel / norms[:, None], norms / typical
    leverage = np.diag(unit @ inverse(unit)).real
    need = (leverage / leverage.mean()) ** -leverage_power * gains**weight_power
    rows = unit * (need * gains**target_power)[:, None]
    signs, need = np.sign(symbols.astype(complex).view(float)), np.repeat(need, 2)
    w = start * need * signs
    for place in np.linspace(0, 2, int(rounds)):
        pull, fade, edge, step, level = (
            np.interp(place, range(3), c) for c in row[6:].reshape(5, 3)
        )
        y = (w.view(complex) @ (rows @ inverse(rows)).T).view(float)
        v = 2 * y - w
        short = np.maximum(level * need - signs * v, 0)
        keep = np.clip(0.5 + edge * (1 - fade * short / need), 0, 1)
        w = w + step * (v + pull * keep * short * signs - y)
    x = w.view(complex) @ inverse(rows).T
    return x / np.mean(np.linalg.norm(x, axis=1) ** 2) ** 0.5


@pytest.mark.parametrize("instruction_set", _kernel.instruction_sets())
@pytest.mark.parametrize(("users", "antennas"), [(16, 8), (3, 2), (27, 11)])
def test_the_kernel_equals_plain_numpy(rng, monkeypatch, instruction_set, users, antennas):
    monkeypatch.setenv("CIPRECODE_ISA", instruction_set)
    channel = rayleigh(rng, users, antennas) * rng.uniform(0.7, 1.4, (users, 1))
    symbols = diagonal_qpsk(rng, 1, users, 53)
    result = Precoder(4, "ci-fast", noise_power=1e-2).precode(channel, symbols)
    row = fast.nearest_tuning(users / antennas, np.array([20]))[0].astype(float)
    np.testing.assert_allclose(result.x, plain_rounds(channel, symbols, 1e-2, row), atol=2e-3)
    margins = achieved_margin(channel, symbols, result.x, 4)
    np.testing.assert_allclose(result.margin, margins, atol=1e-4)


@pytest.mark.parametrize(
    ("users", "matrices", "most"), [(10, 3000, 9.5e-4), (16, 600, 3.7e-2), (20, 200, 7.2e-2)]
)
def test_ber(rng, users, matrices, most):
    channels, symbols = rayleigh(rng, matrices, users, 8), diagonal_qpsk(rng, matrices, users)
    assert expected_qpsk_ber(channels, symbols, "ci-fast", 30).mean() < most


def assert_near_triage(rng, channels, snr_db):
    symbols = diagonal_qpsk(rng, *channels.shape[:2], 104)
    fast, triage = (
        expected_qpsk_ber(channels, symbols, m, snr_db) for m in ("ci-fast", "ci-triage")
    )
    assert fast.mean() <= 1.25 * triage.mean()
    assert fast.max(axis=1).mean() <= 1.3 * triage.max(axis=1).mean()


@pytest.mark.parametrize("spread_db", [0, 20])
@pytest.mark.parametrize("snr_db", [10, 25, 40])
@pytest.mark.parametrize("users", [4, 10, 16, 20])
def test_it_stays_near_triage(rng, users, snr_db, spread_db):
    gains = np.logspace(0, -spread_db / 20, users)[:, None]
    assert_near_triage(rng, rayleigh(rng, 60, users, 8) * gains, snr_db)


@pytest.mark.parametrize("snr_db", [15, 30])
def test_measured_channels(rng, snr_db):
    channels = np.load(public_file("louisville_usrp_8x8.npy"))[::8, :, :5]
    assert_near_triage(rng, channels / np.mean(abs(channels) ** 2) ** 0.5, snr_db)


@pytest.mark.parametrize("noise_power", [0, 1e-3, 1e30])
@pytest.mark.parametrize(("name", "channel"), degenerate_channels().items())
def test_degenerate_channels_give_finite_output(rng, name, channel, noise_power):
    symbols = psk(rng, 4, 40, len(channel))
    result = Precoder(4, "ci-fast", noise_power=noise_power).precode(channel[:, :2], symbols)
    assert np.isfinite(result.x).all() and np.isfinite(result.margin).all()
    assert np.mean(np.linalg.norm(result.x, axis=1) ** 2) == pytest.approx(1, rel=1e-4)


@given(st.integers(0, 2**32), st.floats(0, 37), st.floats(-37, 37), st.floats(-40, 40))
def test_any_finite_input_gives_finite_output(seed, spread, size, noise):
    rng = np.random.default_rng(seed)
    channel = rayleigh(rng, 6, 3) * 10 ** rng.uniform(-spread, spread, (6, 3))
    symbols = rayleigh(rng, 17, 6) * np.float32(10**size)
    result = Precoder(4, "ci-fast", noise_power=10**noise).precode(channel, symbols)
    assert np.isfinite(result.x).all()


def test_a_matrix_depends_on_no_other_and_not_on_threads(rng):
    lengths = np.array([16, 3, 9000, 0, 208, 15])
    channels, symbols = rayleigh(rng, len(lengths), 16, 8), psk(rng, 4, lengths.sum(), 16)
    whole = Precoder(4, "ci-fast", threads=3).precode(channels, symbols, lengths=lengths).x
    pieces = zip(channels, np.split(symbols, lengths.cumsum()[:-1]), strict=True)
    assert np.array_equal(whole, np.vstack([Precoder(4, "ci-fast").precode(*p).x for p in pieces]))


@pytest.mark.parametrize(
    ("order", "family", "users", "vectors"),
    [
        (2, "psk", 12, 40),
        (8, "psk", 6, 40),
        (16, "qam", 5, 40),
        (4, "psk", 4, 40),
        (4, "psk", 8, 9),
    ],
)
def test_elsewhere_it_is_triage(rng, order, family, users, vectors):
    channel, symbols = rayleigh(rng, users, 4), psk(rng, order, vectors, users)
    if family == "qam":
        symbols = qam_points(order)[rng.integers(order, size=symbols.shape)]
    fast, triage = (
        Precoder(order, method, family=family).precode(channel, symbols).x
        for method in ("ci-fast", "ci-triage")
    )
    assert np.array_equal(fast, triage)


def test_nan_is_refused(rng):
    channel, symbols = rayleigh(rng, 8, 4), psk(rng, 4, 40, 8)
    symbols[20, 3] = np.nan
    with pytest.raises(ValueError, match="user 3's symbol"):
        Precoder(4, "ci-fast").precode(channel, symbols)
