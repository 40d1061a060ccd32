"""The precoding methods. Each maps a problem, loaded for its noise power, to a solution."""

from collections.abc import Callable

from .. import checks
from .linear import rzf
from .problem import Problem, Solution, Solver


def _with_rzf_fallback(problem: Problem, solution: Solution) -> Solution:
    vectors = solution.fallback.nonzero()[0]
    if len(vectors):
        solution.overwrite(vectors, rzf(problem.select(vectors)))
    return solution


def _ci(problem: Problem, solver: Solver) -> Solution:
    return _with_rzf_fallback(problem, solver.solve(problem.unloaded()))


def _ci_strict(problem: Problem, solver: Solver) -> Solution:
    return _ci(problem._replace(strict=True), solver)


def _ci_mmse(problem: Problem, solver: Solver) -> Solution:
    return _with_rzf_fallback(problem, solver.solve(problem))


def _rzf(problem: Problem, solver: Solver) -> Solution:
    problem.require_finite()
    return rzf(problem)


def _zf(problem: Problem, solver: Solver) -> Solution:
    return _rzf(problem.unloaded(), solver)


METHODS: dict[str, Callable[[Problem, Solver], Solution]] = {
    "ci": _ci,
    "ci-strict": _ci_strict,
    "ci-mmse": _ci_mmse,
    "rzf": _rzf,
    "zf": _zf,
}


def check_method(method: str, users: int, antennas: int) -> str:
    checks.one_of("method", method, METHODS)
    if method == "zf" and users > antennas:
        raise ValueError(
            f"zf cannot serve {users} users with {antennas} antennas; "
            "use ci, ci-mmse or rzf when there are more users than antennas"
        )
    return method
