"""P1 as a second-order cone program, through Clarabel: slow, and independent of the solvers."""

import clarabel
import numpy as np
from scipy import sparse


def solve_cone_program(
    channel: np.ndarray, symbols: np.ndarray, order: int, strict: bool = False
) -> tuple[np.ndarray, float]:
    """Returns the best x at unit power, and its margin, for one vector of symbols."""
    users, antennas = channel.shape
    turned = (
        channel.astype(np.complex128) * np.exp(-1j * np.angle(symbols.astype(complex)))[:, None]
    )
    scale = np.linalg.norm(turned, axis=1).max() or 1.0
    turned /= scale

    # The variables are [Re x, Im x, t]. Clarabel wants b - A v in each cone.
    real = np.hstack([turned.real, -turned.imag, -np.ones((users, 1))])
    imaginary = np.hstack([turned.imag, turned.real, np.zeros((users, 1))])
    if strict:
        rows = [imaginary, -real]
        cones = [clarabel.ZeroConeT(users), clarabel.NonnegativeConeT(users)]
    else:
        theta = np.pi / order
        rows = [sign * imaginary * np.cos(theta) - real * np.sin(theta) for sign in (1, -1)]
        cones = [clarabel.NonnegativeConeT(2 * users)]
    size = 2 * antennas + 1
    matrix = np.vstack([*rows, -np.eye(size, k=-1)])
    bounds = np.zeros(len(matrix))
    bounds[2 * users] = 1.0
    cost = np.zeros(size)
    cost[-1] = -1.0

    settings = clarabel.DefaultSettings()
    settings.verbose = False
    solution = clarabel.DefaultSolver(
        sparse.csc_matrix((size, size)),
        cost,
        sparse.csc_matrix(matrix),
        bounds,
        [*cones, clarabel.SecondOrderConeT(size)],
        settings,
    ).solve()
    v = np.array(solution.x)
    return v[:antennas] + 1j * v[antennas:-1], float(v[-1] * scale)
