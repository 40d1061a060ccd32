"""Sectors, margins and the constraints of the CI problem. See docs/method.md."""

import math

import numpy as np


def cotangent(order: int) -> float:
    return 0.0 if order == 2 else 1 / math.tan(math.pi / order)


def unit(symbols: np.ndarray) -> np.ndarray:
    symbols = symbols.astype(np.complex128)
    return symbols / np.abs(symbols)


def margins(received: np.ndarray, unit_symbols: np.ndarray, order: int) -> np.ndarray:
    """Returns min over users of Re(lam) - |Im(lam)| cot(pi / M), where lam = received / symbol."""
    turned = received * unit_symbols.conj()
    return (turned.real - np.abs(turned.imag) * cotangent(order)).min(axis=-1)


def to_power(x: np.ndarray, power: float) -> np.ndarray:
    """Scales each row to"""
    norms = np.sqrt((x.real**2 + x.imag**2).sum(axis=-1, keepdims=True))
    norms[norms == 0] = np.inf
    return (x * (math.sqrt(power) / norms)).astype(np.complex64)


def faces(order: int, strict: bool) -> tuple[np.ndarray, np.ndarray]:
    """Factors c for which each user needs Re(c lam) >= t Re(c), and which are equalities."""
    if strict:
        return np.array([1, 1j]), np.array([False, True])
    if order == 2:
        return np.array([1 + 0j]), np.array([False])
    slope = cotangent(order)
    return np.array([1 + 1j * slope, 1 - 1j * slope]), np.array([False, False])


def constraints(channel: np.ndarray, unit_symbols: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """Returns the A for which A [Re x, Im x] lists Re(c lam): all users, face after face."""
    turned = channel * unit_symbols.conj()[:, None]
    rows = (factors[:, None, None] * turned).reshape(-1, channel.shape[1])
    return np.hstack([rows.real, -rows.imag])
