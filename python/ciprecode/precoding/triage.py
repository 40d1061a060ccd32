"""Triage around the solvers: its prices, its cost, and what it does without noise."""

import math

import numpy as np
from scipy import special

from .. import _kernel
from ..common.process import instruction_set
from .geometry import faces, unit
from .problem import Problem, Solution, Solver

_GUIDING_LOADING = 1e-3  # of a row's mean energy: enough for multipliers in single precision


def prices(problem: Problem) -> np.ndarray:
    """Returns the (N, K) prices: what a bit of each user costs on each matrix."""
    return _kernel.prices(
        problem.channel.matrices, problem.loading, problem.order, instruction_set()
    )


def expected_errors(
    received: np.ndarray, unit_symbols: np.ndarray, order: int, sigma: np.ndarray | float
) -> np.ndarray:
    """Adds up each user's chances of crossing the faces of its sector."""
    factors, _ = faces(order, strict=False)
    turned = received * unit_symbols.conj()
    distances = [(turned * factor).real / abs(factor) for factor in factors]
    return special.ndtr(-np.array(distances) / np.maximum(sigma, 1e-200)).sum(axis=0)


def saves(errors: np.ndarray, before: np.ndarray, price: np.ndarray | float = 1.0) -> np.ndarray:
    return (price * (before - errors)).sum(axis=-1) > _kernel.LEAST_SAVING


class Ledger:
    """One vector's rounds, by the rules that lib/solver/triage.h follows in the lanes."""

    def __init__(self, user_prices: np.ndarray, order: int) -> None:
        self.given_up = np.zeros(len(user_prices), np.uint8)
        self._prices, self._most_bits = user_prices, _kernel.most_opened(order)
        self._first = self._best = np.empty(0)

    def accepts(self, errors: np.ndarray) -> bool:
        """Tells whether an answer with these expected errors is the best so far."""
        if not len(self._first):
            self._first = errors
        elif not (saves(errors, self._best, self._prices) and saves(errors, self._first)):
            return False
        self._best = errors
        return True

    def give_up(self, burdens: np.ndarray) -> int | None:
        """The face with the largest burden for its price, if another round may pay."""
        worth = burdens.reshape(-1, len(self._prices)) / self._prices
        face = int((worth * (self.given_up < self._most_bits)).argmax())
        self.given_up[face % len(self._prices)] += 1
        return face if self._prices @ self._best > self._prices @ self.given_up else None


def solve(problem: Problem, solver: Solver) -> Solution:
    if problem.qam:
        return solver.solve(problem._replace(loaded=True))
    problem = problem._replace(loaded=True, prices=prices(problem))
    solution = solver.solve(problem)
    # With next to no noise, CI-MMSE is as unsolvable as CI, and shows no bit to give up.
    vectors = np.flatnonzero(solution.exact | solution.fallback)
    if len(vectors):
        _try_with_more_loading(problem.select(vectors), solver, solution, vectors)
    return solution


def _try_with_more_loading(
    problem: Problem, solver: Solver, solution: Solution, vectors: np.ndarray
) -> None:
    matrices, owners = problem.channel.matrices.astype(complex), problem.channel.owners()
    row_energy = np.einsum("nkm,nkm->n", matrices, matrices.conj()).real / matrices.shape[1]
    guiding = np.maximum(problem.loading, np.sqrt(_GUIDING_LOADING * row_energy))
    other = solver.solve(problem._replace(loading=guiding))

    symbols = unit(problem.symbols)
    sigma = problem.loading[owners, None] * math.sqrt(problem.power / (2 * symbols.shape[1]))
    before, errors = (
        expected_errors(problem.channel.times(x), symbols, problem.order, sigma)
        for x in (solution.x[vectors], other.x)
    )
    assert problem.prices is not None
    better = saves(errors, before) & saves(errors, before, problem.prices[owners])
    other.exact[:] = solution.exact[vectors]
    other.iterations[:] += solution.iterations[vectors]
    solution.put(vectors[better], other.take(better))
