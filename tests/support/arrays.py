from pathlib import Path

import numpy as np
import pytest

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
