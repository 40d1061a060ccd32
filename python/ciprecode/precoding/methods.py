"""The precoding methods. Each maps a problem, loaded for its noise power, to a solution."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..common import checks
from . import fast, triage, user_import
from .problem import Problem, Solution, Solver
from .user_method import CustomMethod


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


LABELS = {  # for GRC's menus, which scripts/update_grc.py writes
    "ci": "CI",
    "ci-strict": "CI, strict phase",
    "ci-mmse": "CI-MMSE",
    "ci-triage": "CI with triage",
    "ci-fast": "CI at a fixed cost",
    "rzf": "RZF",
    "zf": "ZF",
}
_BUILT_IN = frozenset(METHODS)


def register_method(
    name: str, function: Callable[..., Any], *, batched: bool | None = None
) -> None:
    """Makes `function(channel, symbols, noise_power) -> x` a method, wherever one can be named.

    It gets a (K, Nt) matrix and (T, K) symbols, and returns (T, Nt) at any scale. A `batched` one
    gets and returns many of each at once, along a first axis.

    >>> register_method("matched", lambda channel, symbols, noise_power: symbols @ channel.conj())
    """
    if not isinstance(name, str) or not name or "," in name or user_import.names_code(name):
        raise checks.SettingError(f"{name!r} cannot name a method; use a plain word")
    if name in _BUILT_IN:
        raise checks.SettingError(f"{name} is a built-in method; choose another name")
    if not callable(function):
        raise TypeError(f"a method must be a function, not {type(function).__name__}")
    METHODS[name] = CustomMethod(function() if isinstance(function, type) else function, batched)


def solve_of(method: str) -> Callable[[Problem, Solver], Solution]:
    """Returns the function of a method that `check_method` gave."""
    return method.solve if isinstance(method, user_import.LoadedMethod) else METHODS[method]


def is_users(method: str) -> bool:
    return isinstance(solve_of(method), CustomMethod)


def fingerprint(method: str) -> str:
    """Returns the method's name, with a checksum if it is code that the user may edit."""
    if isinstance(method, user_import.LoadedMethod):
        return f"{method}@{method.code.checksum():08x}"
    return method


def shares_gain(method: str, order: int, family: str, users: int, antennas: int) -> bool:
    """Tells whether the vectors of one matrix share a gain, so that each depends on the others."""
    if family == "qam" or is_users(method):
        return True
    return method == "ci-fast" and fast.pays(order, users, antennas)


def check_method(method: str, users: int, antennas: int, qam: bool = False) -> str:
    """Returns the method to use. A user's file is read now, unless it came from this check."""
    if user_import.names_code(method):
        return method if isinstance(method, user_import.LoadedMethod) else user_import.load(method)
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
