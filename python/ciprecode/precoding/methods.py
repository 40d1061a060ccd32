"""The precoding methods. Each maps a problem, loaded for its noise power, to a solution."""

from collections.abc import Callable

import numpy as np

from .. import checks
from . import fast, triage
from .problem import Problem, Solution, Solver


def _ci(problem: Problem, solver: Solver) -> Solution:
    return solver.solve(problem)


def _ci_strict(problem: Problem, solver: Solver) -> Solution:
    return solver.solve(problem._replace(strict=True))


def _ci_mmse(problem: Problem, solver: Solver) -> Solution:
    return solver.solve(problem._replace(loaded=True))


def _rzf(problem: Problem, solver: Solver) -> Solution:
    return solver.rzf(problem)


def _zf(problem: Problem, solver: Solver) -> Solution:
    return solver.rzf(problem._replace(loading=np.zeros_like(problem.loading)))


METHODS: dict[str, Callable[[Problem, Solver], Solution]] = {
    "ci": _ci,
    "ci-strict": _ci_strict,
    "ci-mmse": _ci_mmse,
    "ci-triage": triage.solve,
    "ci-fast": fast.solve,
    "rzf": _rzf,
    "zf": _zf,
}


def shares_gain(method: str, order: int, family: str, users: int, antennas: int) -> bool:
    """Tells whether the vectors of one matrix share a gain, so that each depends on the others."""
    return family == "qam" or (method == "ci-fast" and fast.pays(order, users, antennas))


def check_method(method: str, users: int, antennas: int, qam: bool = False) -> str:
    checks.one_of("method", method, METHODS)
    if method == "zf" and users > antennas:
        raise checks.SettingError(
            f"zf cannot serve {users} users with {antennas} antennas; "
            "use ci, ci-mmse or rzf when there are more users than antennas"
        )
    if method == "ci-strict" and qam:
        raise checks.SettingError(
            "ci-strict is for PSK alone; with QAM, use ci, ci-mmse, rzf or zf"
        )
    return method
