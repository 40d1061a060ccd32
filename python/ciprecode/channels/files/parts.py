"""Real and imaginary parts that are stored apart, and belong together by their names."""

import re
from collections import defaultdict, deque

from .variable import Variable

_SPELLINGS = [
    *((real, imaginary) for real in ("real", "re") for imaginary in ("imaginary", "imag", "im")),
    ("in-phase", "quadrature"),
    ("in_phase", "quadrature"),
    ("inphase", "quadrature"),
    ("i", "q"),
    ("r", "i"),
]


def pairs(names: list[str]) -> list[tuple[int, int, str]]:
    """Returns the places of each real part and its imaginary one, and their common name."""
    free: dict[str, deque[int]] = defaultdict(deque)
    for place, name in enumerate(names):
        free[name.lower()].append(place)
    found = []
    for real, imaginary in _SPELLINGS:
        for name in dict.fromkeys(names):
            for match in re.finditer(real, name, re.IGNORECASE):
                before, after = name[: match.start()], name[match.end() :]
                own, other = free[name.lower()], free[(before + imaginary + after).lower()]
                while own and other:
                    found.append((own.popleft(), other.popleft(), before + after))
    return sorted(found)


def joined(variables: dict[str, Variable]) -> dict[str, Variable]:
    names = [name for name, variable in variables.items() if not variable.is_complex]
    found = {}
    for first, second, stem in pairs(names):
        real, imaginary = variables[names[first]], variables[names[second]]
        if real.shape == imaginary.shape:
            name = stem.strip("_./ ")
            if not name or name in variables or name in found:
                name = f"{names[first]}+{names[second]}"
            found[name] = _complex(real, imaginary)
    return found


def _complex(real: Variable, imaginary: Variable) -> Variable:
    return Variable(
        real.shape,
        True,
        lambda index: real.read(index) + 1j * imaginary.read(index).astype(float),
        real.nested,
    )
