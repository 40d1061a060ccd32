"""The precoding methods. Each maps a problem, loaded for its noise power, to a solution."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ..common import checks
from . import fast, triage, user_import
from .problem import Problem, Solution, Solver
from .user_code import checksum_of
from .user_import import BoundMethod
from .user_method import UserMethod, mark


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
    METHODS[name] = UserMethod(function() if isinstance(function, type) else function, batched)


class MethodList(str):
    """Several methods that take the frames in turn. It reads as their names, with commas."""

    methods: tuple[str, ...]

    def __new__(cls, methods: Iterable[str]) -> "MethodList":
        own = super().__new__(cls, ",".join(methods := tuple(methods)))
        own.methods = methods
        return own

    def __reduce__(self) -> tuple[Any, ...]:
        return MethodList, (self.methods,)


def named(method: Any) -> str:
    """Turns a function, or a list of methods, into a name that carries the code along."""
    if isinstance(method, list | tuple) and method:
        return MethodList(_told_apart(method)) if len(method) > 1 else named(method[0])
    if not (callable(method) or isinstance(method, str)):
        raise checks.SettingError(f"method is {method!r}; give a name such as 'ci', or a function")
    return user_import.bind(method) if callable(method) else method


def _told_apart(methods: Sequence[Any]) -> list[str]:
    """Names the methods. Functions of one name get their module's too."""
    names = list(map(named, methods))
    return [
        user_import.bind(own, f"{mark(own, '__module__')}-{name}".replace(".", "-"))
        if callable(own) and names.count(name) > 1
        else name
        for own, name in zip(methods, names, strict=True)
    ]


def each_of(method: str) -> tuple[str, ...]:
    """Returns the methods that take turns, or the only one."""
    if isinstance(method, MethodList):
        return method.methods
    return (
        (method,) if isinstance(method, BoundMethod) else tuple(map(str.strip, method.split(",")))
    )


def portable(method: str) -> str:
    """Returns a checked method in a form that another process can run, though it is registered."""
    if isinstance(method, BoundMethod) or method in _BUILT_IN:
        return method
    solve = METHODS[method]
    return BoundMethod(method, solve, checksum_of(getattr(solve, "function", solve)))


def with_parameters(methods: list[str], parameters: Mapping[str, Any]) -> list[str]:
    """Gives checked methods the parameters that each leaves open. Each must find a taker."""
    owns = [users_own(method) for method in methods]
    for name, value in parameters.items():
        if not any(own and own.leaves_open(name) for own in owns):
            for own in filter(None, owns):
                own.with_parameters({name: value})  # which names the nearest
            raise checks.SettingError(f"no method here has the parameter {name} still open")
        if not re.fullmatch(r"[^:,@]+", text := str(value)) or not np.array_equal(
            user_import.parse_value(text), value
        ):
            raise checks.SettingError(f"{name} must be a number, a plain word, True, False or None")
    return [
        bound.with_parameters({k: v for k, v in parameters.items() if own.leaves_open(k)})
        if own and isinstance(bound := portable(method), BoundMethod)
        else method
        for method, own in zip(methods, owns, strict=True)
    ]


def solve_of(method: str) -> Callable[[Problem, Solver], Solution]:
    """Returns the function of a method that `check_method` gave."""
    return method.solve if isinstance(method, BoundMethod) else METHODS[method]


def users_own(method: str) -> UserMethod | None:
    return solve if isinstance(solve := solve_of(method), UserMethod) else None


def is_users(method: str) -> bool:
    return users_own(method) is not None


def has_receive(method: str) -> bool:
    """Tells whether the method has a side at the receivers, as a modulo is."""
    return bool((own := users_own(method)) and own.has_receive)


def makes_own_samples(method: str) -> bool:
    return bool((own := users_own(method)) and own.whole_symbols)


def fingerprint(method: str) -> str:
    """Returns the method's name, with a checksum if it is code that the user may edit."""
    return f"{method}@{method.checksum:08x}" if isinstance(method, BoundMethod) else method


def shares_gain(method: str, order: int, family: str, users: int, antennas: int) -> bool:
    """Tells whether the vectors of one matrix share a gain, so that each depends on the others."""
    if family == "qam" or is_users(method):
        return True
    return method == "ci-fast" and fast.pays(order, users, antennas)


def check_method(method: Any, users: int, antennas: int, qam: bool = False) -> str:
    """Returns the method to use. A user's file is read now, unless it came from this check."""
    if isinstance(method := named(method), BoundMethod):
        return method
    if user_import.names_code(method):
        name, parameters = user_import.split_parameters(method)
        if name not in METHODS:
            return user_import.load(method)
        if not isinstance(bound := portable(name), BoundMethod) or not is_users(name):
            raise checks.SettingError(f"{name} takes no parameters; write it alone")
        return bound.with_parameters(parameters)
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
