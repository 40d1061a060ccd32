"""Regularised zero forcing, for a method of your own. See docs/architecture.md."""

from .native import NativeSolver
from .problem import Problem, Solution


def rzf(problem: Problem) -> Solution:
    """H^H (H H^H + loading^2 I)^-1 s for each vector, at full power."""
    return NativeSolver(warm_start=False, threads=1).rzf(problem)
