"""Checks of users' settings. Each raises an error that names the setting and what it takes."""

import math
from collections.abc import Collection
from numbers import Real
from typing import Any

from .._kernel import MAX_SIZE
from .faults import SettingError as SettingError


def one_of(name: str, value: Any, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise SettingError(f"{name} is {value!r}; choose one of {', '.join(choices)}")
    return value


def _is_real(value: Any) -> bool:
    return type(value) in (int, float) or isinstance(value, Real)  # the second is slow


def whole(name: str, value: Any, least: int = 1, most: int = 2**62) -> int:
    """Returns a whole number within the limits. A float such as 1e6 will do."""
    if not _is_real(value) or not least <= value <= most or value % 1:
        limits = f"of at least {least}" if most == 2**62 else f"from {least} to {most}"
        raise SettingError(f"{name} is {value!r}; it must be a whole number {limits}")
    return int(value)


def number(name: str, value: Any, least: float = -math.inf, most: float = math.inf) -> float:
    if not _is_real(value) or not math.isfinite(value) or not least <= value <= most:
        limits = f" from {least:g} to {most:g}"
        if most == math.inf:
            limits = "" if least == -math.inf else f" of at least {least:g}"
        raise SettingError(f"{name} is {value!r}; it must be a finite number{limits}")
    return float(value)


def size(users: Any, antennas: Any) -> tuple[int, int]:
    return whole("users", users, most=MAX_SIZE), whole("antennas", antennas, most=MAX_SIZE)


def seed(value: Any) -> int:
    return whole("seed", value, least=0)
