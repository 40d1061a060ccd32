"""MATLAB's files up to version 7, and Octave's text. Items are named as in those languages."""

import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ...common.text import decode
from .variable import Variable, is_numeric, stacked

Named = Iterator[tuple[str, Variable]]


def read(path: Path, wanted: str) -> Named:
    from scipy.io import loadmat, whosmat

    top = re.split(r"[.({]", wanted)[0]
    only = [top] if top and top in [name for name, *_ in whosmat(str(path), False)] else None
    for name, value in loadmat(str(path), appendmat=False, variable_names=only).items():
        if not name.startswith("__"):
            yield from _walk(name, value)


def items(name: str, brackets: str, contents: list[dict[str, Variable]]) -> Named:
    """Lists a cell or struct array's items: all together where they fit, and then each."""
    opening, closing = brackets[0], brackets[1]
    for tail in contents[0] if contents else ():
        if together := stacked([each.get(tail) for each in contents]):
            yield f"{name}{opening}:{closing}{tail}", together
    for number, each in enumerate(contents, 1):
        for tail, variable in each.items():
            yield f"{name}{opening}{number}{closing}{tail}", variable._replace(nested=True)


def _walk(name: str, value: Any) -> Named:
    if not isinstance(value, np.ndarray):
        return
    if is_numeric(value.dtype):
        yield name, Variable.of(value)
    elif value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _walk(f"{name}.{field}", value[field].item())
    elif value.dtype.names:
        flat = value.ravel("F")
        yield from items(name, "()", [dict(_walk("", flat[i : i + 1])) for i in range(len(flat))])
    elif value.dtype == object:
        yield from items(name, "{}", [dict(_walk("", item)) for item in value.ravel("F")])


def read_octave_text(path: Path) -> Named:
    """A struct's fields come under their own names."""
    cell, seen = "", Counter[str]()
    for block in re.split(r"(?m)^[#%] name: ", decode(path.read_bytes()))[1:]:
        name, _, rest = block.partition("\n")
        facts = dict(re.findall(r"(?m)^[#%] (\w+): (.*)", rest))
        if in_cell := name == "<cell-element>":
            seen[cell] += 1
            name = f"{cell}{{{seen[cell]}}}"
        else:
            seen[name] += 1
            name += f"({seen[name]})" if seen[name] > 1 else ""
        if facts["type"] == "cell":
            cell = name
            seen[cell] = 0
        elif re.fullmatch(r"(global )?(float |u?int\d+ )?(complex )?matrix", facts["type"]):
            yield name, Variable.of(_octave_matrix(rest, facts), in_cell)


def _octave_matrix(text: str, facts: dict[str, str]) -> np.ndarray:
    words = re.sub(r"(?m)^[#%].*|[(),]", " ", text).replace("NA", "nan").split()
    dimensions = int(facts.get("ndims", 0))
    values = np.array(words[dimensions:], float)
    values = values.view(complex) if "complex" in facts["type"] else values
    if dimensions:
        return values.reshape([int(word) for word in words[:dimensions]], order="F")
    return values.reshape(int(facts["rows"]), int(facts["columns"]))
