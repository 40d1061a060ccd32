"""`ci-fast`: CI at a fixed cost for each vector. See docs/method.md."""

import numpy as np

from .. import _kernel
from . import fast_table, triage
from .native import instruction_set
from .problem import Problem, Solution, Solver

LEAST_VECTORS = 16  # for each matrix; with fewer, its set-up costs more than the exact solver
_WEAKEST = 10**-1.5  # of the largest row norm; a weaker user does not drag the typical one down


def pays(order: int, users: int, antennas: int, qam: bool = False) -> bool:
    """Tells whether the rounds are used for this link. Elsewhere `ci-triage` is better."""
    return order == 4 and not qam and users >= fast_table.LEAST_LOAD * antennas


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
    return fast_table.nearest(users / antennas, snr_db)
