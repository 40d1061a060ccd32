"""QAM against Clarabel on the QP as written, and the gain that vectors share."""

import clarabel
import numpy as np
import pytest
from gnuradio.ciprecode import Precoder, _kernel, qam_points
from scipy import sparse

from support.arrays import degenerate_channels, public_file, rayleigh

ENGINES = [*_kernel.instruction_sets(), "cold", "osqp"]


def qam(rng, order, *shape):
    return qam_points(order)[rng.integers(order, size=shape)]


def least_norm(channel, symbols, order):
    """The shortest z with H z on the inner coordinates and at or beyond the outer; else None."""
    scale = np.linalg.norm(channel, axis=1).max()
    h, parts = channel / scale, np.append(symbols.real, symbols.imag).astype(float)
    rows = np.sign(parts)[:, None] * np.block([[h.real, -h.imag], [h.imag, h.real]])
    norms = np.maximum(np.linalg.norm(rows, axis=1), 1e-12)
    inner = abs(parts) < 0.99 * qam_points(order).real.max()
    first = np.argsort(~inner, kind="stable")
    levels = abs(parts) / norms
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    size = rows.shape[1]
    answer = clarabel.DefaultSolver(
        sparse.identity(size, format="csc"),
        np.zeros(size),
        sparse.csc_matrix(-(rows / norms[:, None])[first]),
        -levels[first] / levels.max(),
        [clarabel.ZeroConeT(int(inner.sum())), clarabel.NonnegativeConeT(int((~inner).sum()))],
        settings,
    ).solve()
    if str(answer.status) not in ("Solved", "AlmostSolved"):
        return None
    return np.array([1, 1j]) @ np.reshape(answer.x, (2, -1)) * levels.max() / scale


@pytest.fixture
def check(monkeypatch):
    """Each vector has its own matrix here, and so its own gain. Returns which have an answer."""

    def check(channels, symbols, order, method, noise_power=1e-3):
        channels = np.broadcast_to(channels, (len(symbols), *channels.shape[-2:]))
        users, antennas = channels.shape[1:]
        slack = (users * noise_power) ** 0.5 * np.eye(users, users * (method == "ci-mmse"))
        problems = [np.hstack([h.astype(complex), slack]) for h in channels]
        best = [least_norm(h, s, order) for h, s in zip(problems, symbols, strict=True)]
        largest = [np.linalg.norm(h, axis=1).max() for h in problems]
        solvable = [
            z is not None and np.linalg.norm(z) * row < 1e5
            for z, row in zip(best, largest, strict=True)
        ]
        for engine in ENGINES:
            monkeypatch.setenv("CIPRECODE_ISA", "" if engine in ("cold", "osqp") else engine)
            solver = "osqp" if engine == "osqp" else "native"
            precoder = Precoder(
                order, method, solver, 1, noise_power, engine != "cold", family="qam"
            )
            result = precoder.precode(channels, symbols)
            assert np.isfinite(result.x).all()
            for i in np.flatnonzero(solvable):
                assert not result.fallback[i], engine
                sent = result.x[i].astype(complex)
                x, wanted = sent / result.gain[i], best[i][:antennas]
                assert np.linalg.norm(x - wanted) < 0.02 * np.linalg.norm(best[i]), engine
                if method == "ci":
                    assert np.linalg.norm(x) == pytest.approx(np.linalg.norm(wanted), rel=1e-3)
                    half_step = abs(qam_points(order).real).min()
                    allowance = 1e-3 * half_step * result.gain[i] + 2e-6 * largest[i]
                    assert result.margin[i] > half_step * result.gain[i] - allowance, engine
                    inner = abs(symbols[i].real) < 0.99 * qam_points(order).real.max()
                    stray = (channels[i] @ sent - result.gain[i] * symbols[i].astype(complex)).real
                    assert (abs(stray[inner]) < allowance).all(), engine
            impossible = [z is None for z in best]
            assert (result.fallback | (result.gain < 1e-4 * np.array(largest)))[impossible].all()
        return np.array(solvable)

    return check


@pytest.mark.parametrize("method", ["ci", "ci-mmse"])
@pytest.mark.parametrize("order", [16, 64, 256])
@pytest.mark.parametrize(("users", "antennas"), [(1, 1), (4, 4), (8, 8), (9, 8), (11, 13)])
def test_rayleigh(check, users, antennas, order, method):
    rng = np.random.default_rng([users, order])
    solvable = check(rayleigh(rng, 30, users, antennas), qam(rng, order, 30, users), order, method)
    assert solvable.all() or (method == "ci" and users > antennas)


@pytest.mark.parametrize("method", ["ci", "ci-mmse"])
@pytest.mark.parametrize("order", [16, 256])
@pytest.mark.parametrize("name", degenerate_channels())
def test_degenerate(check, rng, name, order, method):
    channel = degenerate_channels()[name]
    noise_power = 1e-3 * np.abs(channel.astype(complex)).max() ** 2
    check(channel, qam(rng, order, 20, len(channel)), order, method, noise_power)


@pytest.mark.parametrize("name", ["louisville_usrp_8x8", "eth_raytraced_16x16"])
def test_public_channels(check, rng, name):
    channels = np.load(public_file(f"{name}.npy"))[:40]
    assert check(channels, qam(rng, 16, *channels.shape[:2]), 16, "ci").any()


@pytest.mark.parametrize("method", ["ci", "ci-mmse", "ci-triage", "rzf", "zf"])
def test_vectors_of_one_matrix_share_a_gain_at_the_right_mean_power(rng, method):
    channels, lengths = rayleigh(rng, 4, 4, 5), [300, 0, 1, 17]
    symbols = qam(rng, 64, 318, 4)
    precoder = Precoder(64, method, power=3, noise_power=1e-9, family="qam")
    result = precoder.precode(channels, symbols, lengths=lengths)
    for part in (slice(300), slice(300, 301), slice(301, None)):
        assert len(set(result.gain[part])) == 1
        assert np.mean(np.linalg.norm(result.x[part], axis=1) ** 2) == pytest.approx(3, rel=1e-5)
    received = (np.repeat(channels, lengths, axis=0) @ result.x[..., None])[..., 0]
    nearest = abs((received / result.gain[:, None])[..., None] - qam_points(64)).argmin(axis=-1)
    assert np.array_equal(qam_points(64)[nearest], symbols)
    np.testing.assert_allclose(result.margin, result.gain / 42**0.5, rtol=0.02)
    np.testing.assert_allclose((result.weights() @ symbols[..., None])[..., 0], result.x, atol=1e-5)


def test_rzf_is_one_matrix_for_all_its_vectors(rng):
    h, symbols = rayleigh(rng, 6, 4).astype(complex), qam(rng, 16, 50, 6)
    result = Precoder(16, "rzf", noise_power=0.01, family="qam").precode(h, symbols)
    weights = h.conj().T @ np.linalg.inv(h @ h.conj().T + 0.06 * np.eye(6))
    np.testing.assert_allclose(result.x, result.gain[0] * symbols @ weights.T, atol=1e-5)


def test_the_lanes_certify_nearly_all(rng):
    for order in (16, 256):
        precoder = Precoder(order, family="qam")
        result = precoder.precode(rayleigh(rng, 3000, 8, 8), qam(rng, order, 3000, 8))
        assert result.exact.mean() < 0.02
        assert result.iterations[~result.exact].mean() < 1.5


@pytest.mark.parametrize(
    ("settings", "symbols", "message"),
    [
        ({"order": 32}, [[0]], "orders 16, 64 and 256"),
        ({"method": "ci-strict"}, [[0]], "for PSK alone"),
        ({"family": "apsk"}, [[0]], "psk, qam"),
        ({}, [[1 + 3j]], r"take the symbols from qam_points\(16\)"),
        ({}, [[5 * (1 + 1j) / 10**0.5]], "no point of 16QAM"),
        ({}, [[np.nan]], "user 0's symbol"),
    ],
)
def test_mistakes(settings, symbols, message):
    with pytest.raises(ValueError, match=message):
        Precoder(**{"order": 16, "family": "qam"} | settings).precode([[1]], symbols)
