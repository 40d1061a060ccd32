from pathlib import Path

import numpy as np
import pytest
from gnuradio.ciprecode import Precoder
from scipy.special import ndtr

ROOT = Path(__file__).resolve().parents[2]
PUBLIC_DATA = ROOT.parent / "shared" / "channels"


def public_file(name):
    if not PUBLIC_DATA.is_dir():
        pytest.skip("the public channel data is not beside the checkout")
    return PUBLIC_DATA / name


def rayleigh(rng, *shape):
    return ((rng.normal(size=shape) + 1j * rng.normal(size=shape)) / 2**0.5).astype(np.complex64)


def psk(rng, order, *shape, offset=0.0):
    angles = 2 * np.pi * rng.integers(order, size=shape) / order + offset
    return np.exp(1j * angles).astype(np.complex64)


def achieved_margin(channel, symbols, x, order):
    """P1's objective, straight from its definition."""
    symbols = symbols.astype(complex)
    lam = (channel.astype(complex) @ x.astype(complex)[..., None])[..., 0] / symbols * abs(symbols)
    return (lam.real - abs(lam.imag) / np.tan(np.pi / order)).min(axis=-1)


def expected_qpsk_ber(channels, symbols, method, snr_db):
    """Returns (matrices, users) BERs in Gaussian noise, for symbols on the diagonals."""
    noise_power, count = 10 ** (-snr_db / 10), len(channels)
    lengths = np.full(count, len(symbols) // count)
    x = Precoder(4, method, noise_power=noise_power).precode(channels, symbols, lengths=lengths).x
    received = x.reshape(count, lengths[0], -1) @ channels.astype(np.complex64).transpose(0, 2, 1)
    signs = np.sign(symbols.view(np.float32)).reshape(count, lengths[0], -1)
    wrong = ndtr(-received.view(np.float32) * signs / (noise_power / 2) ** 0.5).mean(axis=1)
    return wrong.reshape(count, -1, 2).mean(axis=2)


def degenerate_channels():
    rng = np.random.default_rng(2)
    h = rayleigh(rng, 5, 5)
    steering = np.exp(1j * np.pi * np.outer(np.sin([0.1, 0.12, 0.5, -0.7, 1.1]), np.arange(5)))
    return {
        "twin users": h[[0, 0, 1, 2, 3]],
        "dead antenna": h * [1, 1, 0, 1, 1],
        "dead user": h * np.array([[1], [0], [1], [1], [1]]),
        "identity": np.eye(5),
        "real only": h.real,
        "real and overloaded": h.real[:, :3],
        "line of sight": steering,
        "rank one": np.ones((3, 4)),
        "users 80 dB apart": h * np.logspace(0, -4, 5)[:, None],
        "tiny": h * np.float32(1e-30),
        "huge": h * np.float32(1e30),
        "below single precision": h.astype(complex) * 1e-100,
        "above single precision": h.astype(complex) * 1e100,
    }
