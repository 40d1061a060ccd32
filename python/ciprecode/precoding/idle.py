"""Idle users: a zero symbol takes its user out of that vector's problem."""

from collections.abc import Callable

import numpy as np

from .problem import Problem, Solution
from .runs import Runs

_SLAB_VALUES = 2**21  # of the matrices gathered at a time


def solve_for_active(problem: Problem, solve: Callable[[Problem], Solution]) -> Solution:
    """Solves each vector for a channel that has only its active users' rows."""
    problem.require_finite()
    active, owners = problem.symbols != 0, problem.channel.owners()
    counts = active.sum(axis=1)
    # Vectors with the same matrix and the same users become neighbours, and so share their work.
    order = np.lexsort((*np.packbits(active, axis=1).T, owners, counts))
    solution = Solution.silent(problem)
    slab = max(1, _SLAB_VALUES // problem.channel.matrices[0].size)
    for count in np.unique(counts[counts > 0]):
        alike = order[counts[order] == count]
        for vectors in np.split(alike, range(slab, len(alike), slab)):
            users = active[vectors].nonzero()[1].reshape(-1, count)
            part = solve(_narrowed(problem, vectors, owners[vectors], users))
            solution.put(vectors, part, users)
    return solution


def _narrowed(
    problem: Problem, vectors: np.ndarray, owners: np.ndarray, users: np.ndarray
) -> Problem:
    changes = np.diff(np.column_stack([owners, users]), axis=0, prepend=-1).any(axis=1)
    starts = np.flatnonzero(changes)
    matrices = problem.channel.matrices[owners[starts, None], users[starts]]
    share = users.shape[1] / problem.symbols.shape[1]
    return problem._replace(
        channel=Runs(matrices, np.diff(starts, append=len(vectors))),
        symbols=problem.symbols[vectors[:, None], users],
        loading=problem.loading[owners[starts]] * share**0.5,
    )
