"""`ci-fast`: CI at a fixed cost for each vector, and its table of constants. See docs/method.md."""

import numpy as np

from .. import _kernel
from ..common.process import instruction_set
from . import triage
from .problem import Problem, Solution, Solver

LEAST_LOAD = 1.2  # users for each antenna
LOADS, SNRS_DB = np.array([1.25, 1.5, 2, 2.5]), np.array([10, 20, 30, 40])

# A row for each SNR of each load. Its columns are rounds, start, load, and the powers of the
# leverage, of the target and of the weight; then pull, fade, edge, step and level, each in the
# first, the middle and the last round. Where a row has no rounds, `ci-triage` is better and faster.
_ROWS = """
12 3.22 1.14 .26 .64 -.18 .68 .56 .64 .07 .29 .29 4.55 4.75 16.02 .84 1.34 1.25 1.17 1.68 1.42
12 2.43 2.03 .38 .73 -.27 .85 .72 .8 .05 .22 .28 4.65 3.87 17.34 1.11 1.34 1.11 1.1 1.04 .92
14 3.01 2.75 .81 .42 -.16 .75 .79 .85 .05 .12 .19 2.89 2.5 8.71 1.01 1.38 1.35 1.14 1.11 .68
0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0
12 2.37 1.1 .29 .76 -.21 .63 .61 .62 .25 .29 .35 3.16 3.41 7.9 .86 1.37 .98 1.41 1.4 1.18
12 2.53 1.52 .32 .63 -.24 .62 .79 .7 .15 .25 .31 2.5 11.16 18.51 1.46 1.34 1.58 1.51 .98 1.05
14 3.49 3.84 .45 .55 -.13 .83 .71 .84 .07 .2 .34 2.57 10.42 7.52 1.21 1.32 1 .81 .91 .44
32 3.95 6.06 .62 .35 -.18 .76 .78 .76 .03 .08 .54 5.25 10.02 6.12 1 1.51 1.48 1.69 .62 .33
10 3.32 .92 .2 .63 -.13 .81 .41 .72 .13 .19 .26 1.33 4.16 5.67 1.09 .98 .92 1.95 2.51 1.47
10 3.4 1.21 .27 .44 -.18 .75 .68 .65 .12 .17 .32 3.42 9.39 14.98 1.04 1.28 1.19 1.65 1.38 1.01
10 5.86 2.51 .45 .39 -.17 .88 .68 .74 .07 .16 .34 2.16 4.22 14.82 1.07 1.53 1.11 .6 1.1 .62
28 8.06 3.26 .27 .27 -.1 .71 .72 .75 .07 .21 .47 2.04 3.09 6.05 1.17 1.43 1.27 1.07 .85 .41
12 2.13 .64 .14 .6 -.11 .79 .53 .54 .2 .27 .37 1.44 3.73 6.94 .77 1.07 .92 1.43 1.56 1.2
12 4.39 .99 .22 .47 -.16 .83 .55 .65 .11 .18 .34 4.7 5.03 6.05 .91 .89 1.2 1.41 1.62 .99
16 10.06 2.65 .29 .32 -.14 .7 .75 .71 .04 .13 .26 3.33 17.26 23.46 1 .97 1.23 2.85 1.08 1.07
24 12.18 2.23 .31 .22 -.1 .79 .75 .72 .05 .11 .39 4.29 9.75 15.62 1.1 1.09 1.33 2.3 1.08 .56
"""
TABLE = np.array(_ROWS.split(), np.float32).reshape(len(LOADS), len(SNRS_DB), -1)

LEAST_VECTORS = 16  # for each matrix; with fewer, its set-up costs more than the exact solver
_WEAKEST = 10**-1.5  # of the largest row norm; a weaker user does not drag the typical one down


def nearest_tuning(load: float, snr_db: np.ndarray) -> np.ndarray:
    """Returns the nearest row for this load at each of these SNRs."""
    between = (SNRS_DB[1:] + SNRS_DB[:-1]) / 2
    return TABLE[np.abs(np.log(LOADS / load)).argmin(), np.searchsorted(between, snr_db)]


def pays(order: int, users: int, antennas: int, qam: bool = False) -> bool:
    """Tells whether the rounds are used for this link. Elsewhere `ci-triage` is better."""
    return order == 4 and not qam and users >= LEAST_LOAD * antennas


def solve(problem: Problem, solver: Solver) -> Solution:
    """Runs the rounds on the matrices for which they pay, and `ci-triage` on the others."""
    (matrices, lengths), (_, users, antennas) = problem.channel, problem.channel.matrices.shape
    if not (pays(problem.order, users, antennas, problem.qam) and lengths.max() >= LEAST_VECTORS):
        return triage.solve(problem, solver)
    if not np.isfinite(matrices).all():
        problem.require_finite()
    norms, typical = row_norms(matrices)
    tunings = tunings_for(problem, typical)
    chosen = (lengths >= LEAST_VECTORS) & (tunings[:, 0] > 0)
    if chosen.all():
        return iterate(problem, tunings, norms, typical, solver.threads)
    solution, iterated = Solution.silent(problem), np.repeat(chosen, lengths)
    for vectors, method in ((iterated, solve), (~iterated, triage.solve)):
        if len(numbers := np.flatnonzero(vectors)):
            solution.put(numbers, method(problem.select(numbers), solver))
    return solution


def iterate(
    problem: Problem, tunings: np.ndarray, norms: np.ndarray, typical: np.ndarray, threads: int = 1
) -> Solution:
    """Runs the rounds, with a row of constants for each matrix and what `row_norms` gives."""
    (matrices, lengths), count = problem.channel, len(problem.symbols)
    sizes = problem.loading, norms, typical, tunings
    x, margin, finite = _kernel.solve_fast(
        matrices,
        lengths,
        *sizes,
        problem.symbols,
        problem.power,
        threads,
        instruction_set(),
    )
    if not finite:  # the kernel's check is free; this one names the cause
        problem.require_finite()
    rounds = np.repeat(tunings[:, 0].astype(np.int32), lengths)
    return Solution(x, margin, rounds, np.zeros(count, bool), np.zeros(count, bool), None, None)


def row_norms(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns the (N, K) norms of the rows, and their geometric mean for each matrix."""
    parts = matrices.view(np.float32).astype(float)
    norms = np.sqrt(np.einsum("nkm,nkm->nk", parts, parts))
    floor = _WEAKEST * norms.max(axis=1, keepdims=True) + 1e-150
    return norms, np.exp(np.log(np.maximum(norms, floor)).mean(axis=1))


def tunings_for(problem: Problem, typical: np.ndarray) -> np.ndarray:
    """Returns for each matrix the row of the table that is nearest in load and in SNR."""
    users, antennas = problem.channel.matrices.shape[1:]
    levels = np.log10(typical) - np.log10(np.maximum(problem.loading, 1e-300))
    snr_db = 20 * levels + 10 * np.log10(users / antennas)
    return nearest_tuning(users / antennas, snr_db)
