"""The paper's derivation, step by step, gives the weights that the shortcut gives."""

import daqp
import numpy as np
import pytest
from gnuradio.ciprecode import Precoder

from support.arrays import psk, rayleigh


def real_form(matrix):
    return np.block([[matrix.real, -matrix.imag], [matrix.imag, matrix.real]])


def minimise_over_simplex(quadratic):
    size = len(quadratic)
    equality = np.array([0] * size + [5], np.intc)
    lower, upper = np.append(np.zeros(size), 1.0), np.ones(size + 1)
    definite = quadratic + 1e-10 * np.eye(size)
    return daqp.solve(definite, np.zeros(size), np.ones((1, size)), upper, lower, equality)[0]


def paper_weights(h, s, order, power):
    users = len(s)
    identity = np.eye(users)
    pseudo_inverse = np.linalg.pinv(h @ h.conj().T, 1e-10)

    # The pre-scaling vector must lie in the null space of T (equations 19 to 23).
    t = (h @ h.conj().T @ pseudo_inverse - identity) @ np.diag(s)
    _, singular_values, right = np.linalg.svd(real_form(t))
    d = right[singular_values < 1e-6].T

    # The power constraint in that space (16, 24), and the sector constraints (27).
    q = d.T @ real_form(np.diag(s.conj()) @ pseudo_inverse @ np.diag(s)) @ d
    slope = 1 / np.tan(np.pi / order)
    sectors = np.block([[identity, -slope * identity], [identity, slope * identity]])

    # P4, then equation 34.
    to_prescaling = d @ np.linalg.inv(q) @ d.T @ sectors.T
    quadratic = sectors @ to_prescaling
    u = minimise_over_simplex(quadratic)
    to_complex = np.hstack([identity, 1j * identity])
    prescaling = np.sqrt(power / (u @ quadratic @ u)) * to_complex @ to_prescaling @ u
    return h.conj().T @ pseudo_inverse @ np.diag(prescaling) @ np.outer(s, s.conj()) / users


@pytest.mark.parametrize("solver", ["native", "osqp"])
@pytest.mark.parametrize(
    ("users", "antennas", "order"), [(10, 8, 4), (9, 8, 8), (4, 4, 4), (3, 6, 8)]
)
def test_same_weights(users, antennas, order, solver):
    rng = np.random.default_rng(0)
    channels, symbols = rayleigh(rng, 30, users, antennas), psk(rng, order, 30, users)
    result = Precoder(order, solver=solver, power=3.0).precode(channels, symbols)
    assert result.feasible.sum() >= 28
    for i in np.flatnonzero(result.feasible):
        expected = paper_weights(
            channels[i].astype(complex), symbols[i].astype(complex), order, 3.0
        )
        assert np.linalg.norm(result.weights()[i] - expected) < 2e-3 * np.linalg.norm(expected)
