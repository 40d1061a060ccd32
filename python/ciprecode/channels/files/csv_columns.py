"""What the columns of a table mean. The header decides, and what is not certain is refused."""

import re
from itertools import cycle, islice
from pathlib import Path

import numpy as np

from ...common.faults import log
from . import axes as ax
from . import long_form, parts
from .csv_cells import Table, read_table
from .variable import Container, Variable

_PART = re.compile(r"(?<![a-z])(re|real|im|imag|imaginary)(?![a-z])")
_POLAR = re.compile(r"(?<![a-z])(mag|magnitude|abs|amp|amplitude|phase|angle|db)(?![a-z])")
_INDICES = {
    ax.USER: "user users ue sta station client rx k",
    ax.ANTENNA: "antenna antennas ant tx n",
    ax.SUBCARRIER: "subcarrier sc carrier tone freq frequency f",
    ax.TAP: "tap delay",
    ax.TIME: "time t timestamp snapshot frame packet sample placement seq sequence trial",
}
_UNITS = re.compile(r"\(.*\)|\[.*\]|[_ .-](id|idx|index|no|nr|num|number|[mun]?s|[kmg]?hz)$")
_REMARKS = re.compile(
    r"^$|^(id|idx|index|no|nr|row|x|y|z|unnamed.*|skip|-)$|time|date|stamp|second|freq|rss|snr|"
    r"sinr|noise|power|signal|agc|gain|temp|^pos|distance|^lat|^lon|mac|count|valid|flag|cfo"
)
_NAME_THEM = (
    "name the columns in order with --columns, as in time,re,im,re,im or skip,value,value "
    "(end with ... to repeat the last one or the last pair)"
)


def read(path: Path, columns: str) -> Container:
    table = read_table(path.read_bytes())
    names = _given_names(table, columns) if columns else _header_names(table)
    if not names:
        return Container("CSV", _without_names(table))
    chosen = _value_columns(table, names)
    used = {place for group in chosen for place in group}
    others = [place for place in range(len(names)) if place not in used]
    indices = {
        place: axis
        for place in others
        if (axis := _axis_of(names[place])) and place not in table.faults
    }
    for place in others:
        name = names[place]
        known = place in indices or table.text[place] or _REMARKS.search(name.lower())
        could_be_value = len(chosen[0]) == 1 or table.literal[place] or _PART.search(name.lower())
        if not known and not _axis_of(name) and (could_be_value or len(chosen) == 1):
            raise ValueError(f"the meaning of column {name!r} is not clear; {_NAME_THEM}")
    values = _numbers(table, [group[0] for group in chosen])
    if len(chosen[0]) == 2:
        values = values.real + 1j * _numbers(table, [group[1] for group in chosen]).real
    elif not table.literal.any():
        values = values.real
    if {ax.USER, ax.ANTENNA} & set(indices.values()):
        labels = [(axis, table.values[:, place].real) for place, axis in indices.items()]
        return long_form.unfold(values, labels)
    if left_out := [names[place] for place in others if names[place] not in ("", "skip")]:
        log.info("%s: leaving out the columns %s", path.name, ", ".join(map(repr, left_out)))
    name = "pairs" if len(chosen[0]) == 2 else "table" if table.literal.any() else "real"
    return Container("CSV", {name: Variable.of(values)})


def _header_names(table: Table) -> list[str]:
    """Returns a name for each column, or none if the header is only a title."""
    names, width = table.header, len(table.text)
    if len(names) > width and parts.pairs(names):
        if _PART.search(names[width].lower()) or any(b >= width for _, b, _ in parts.pairs(names)):
            raise ValueError(f"column {names[width]!r} is empty; save the table again")
        return names[:width]
    if len(names) == width - 1 > 1 and (table.text[0] or _counts_up(table.values[:, 0])):
        return ["", *names]  # as R heads its row names
    if 1 < len(names) < width and table.text[len(names) :].all():
        return names + [""] * (width - len(names))
    if len(names) != width and len(parts.pairs(names)) > 1:
        raise ValueError(f"its header has {len(names)} names for {width} columns; {_NAME_THEM}")
    return names if len(names) == width else []


def _given_names(table: Table, columns: str) -> list[str]:
    names, width = [word.strip() for word in columns.split(",")], len(table.text)
    if names[-1] == "..." and len(names) > 1:
        repeated = names[-3:-1] if parts.pairs(names[-3:-1]) else names[-2:-1]
        names = names[:-1] + list(islice(cycle(repeated), max(width - len(names) + 1, 0)))
    if len(names) != width:
        raise ValueError(f"--columns has {len(names)} names for {width} columns; {_NAME_THEM}")
    return names


def _axis_of(name: str) -> str | None:
    word = _UNITS.sub("", name.lower()).strip()
    return next((axis for axis, words in _INDICES.items() if word in words.split()), None)


def _value_columns(table: Table, names: list[str]) -> list[tuple[int, ...]]:
    """Returns for each value of a row its column, or those of its real and imaginary part."""

    def stem(place: int) -> str:
        return re.sub(r"\d+", "", names[place].lower())

    if found := parts.pairs(names):
        found.sort(key=lambda pair: _numbers_in(pair[2]))
        return [pair[:2] for pair in found]
    # A value with no imaginary part may be written as a plain number.
    stems = {stem(place) for place in map(int, np.flatnonzero(table.literal))} - {"skip"}
    if chosen := [(place,) for place in range(len(names)) if stem(place) in stems | {"value"}]:
        return sorted(chosen, key=lambda column: _numbers_in(names[column[0]]))
    if polar := next((name for name in names if _POLAR.search(name.lower())), None):
        raise ValueError(f"column {polar!r} looks polar; save real and imaginary parts")
    shown = ", ".join(names[:6]) + (", ..." if len(names) > 6 else "")
    raise ValueError(f"its header ({shown}) names no real and imaginary parts; {_NAME_THEM}")


def _numbers_in(name: str) -> list[int]:
    return [int(digits) for digits in re.findall(r"\d+", name)]


def _numbers(table: Table, columns: list[int]) -> np.ndarray:
    for column in columns:
        if column in table.faults:
            raise ValueError(table.faults[column])
    return table.values[:, columns]


def _counts_up(column: np.ndarray) -> bool:
    return any(np.array_equal(column, np.arange(len(column)) + first) for first in (0, 1))


def _without_names(table: Table) -> dict[str, Variable]:
    """Returns the possible readings of a table without a header, the likeliest first."""
    kept = np.flatnonzero(~table.text)
    values, has_literals = _numbers(table, kept.tolist()), table.literal.any()
    rows, columns = values.shape
    spare_column = not has_literals and columns % 2 == 1
    certain = spare_column or rows > 2 or (rows == 2 and has_literals and columns > 2)
    if columns > 1 and certain and _counts_up(values[:, 0]):
        values = values[:, 1:]
    elif columns > 1 and not table.literal[kept[0]]:
        least_rows = 3 if has_literals else 5 if spare_column else 9  # too many for chance
        if rows >= least_rows and (np.diff(values[:, 0].real) > 0).all():
            raise ValueError(f"its first column only rises, as a time would; {_NAME_THEM}")
    if has_literals:
        return {"table": Variable.of(values)}
    real = np.ascontiguousarray(values.real)
    paired = {} if real.shape[1] % 2 else {"pairs": Variable.of(real.view(complex))}
    return paired | {"real": Variable.of(real)}
