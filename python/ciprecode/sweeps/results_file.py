"""A sweep's CSV, which is written point by point and read by its columns' names."""

import csv
import io
import re
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Any, NamedTuple

from ..common import outputs
from ..common.text import decode
from .columns import NEWEST_VERSION, NOTES, SYMBOL_RATE, TEXTS, WHOLE_NUMBERS, Kind, Row, kind_of

_FORMULA = re.compile(r"'*([-=+@\s]|\d+/\d+$)")  # what a spreadsheet would work out, strip or date
_GROUPED = r"[+-]?[1-9]\d{{0,2}}(\{0}\d{{3}})+(\{1}\d*)?"  # thousands, and a decimal mark


class Table(NamedTuple):
    kind: Kind
    rows: list[Row]
    header: list[str]
    cells: list[list[str]]  # of each row, as they stand in the file
    is_plain: bool  # with commas, decimal points, and the header first


def to_cell(value: Any) -> Any:
    """Puts an apostrophe before text that a spreadsheet would take for a formula."""
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value


def read(path: Path) -> Table:
    """Leaves out a last row that was cut off, as by a kill in the middle of writing it."""
    text = decode(path.read_bytes())
    delimiter, start, lines = _split(path, text)
    header = list(map(_name, lines[start][1]))
    if twice := [name for name in header if name and header.count(name) > 1]:
        raise ValueError(f"{path} has two columns named {twice[0]}; delete or rename one")
    if "method_id" in header:
        raise ValueError(
            f"{path} is a table that pandas saved; read it with pandas.read_csv, or name the "
            "file that the sweep itself wrote"
        )
    body = [line for line in lines[start + 1 :] if "".join(line[1]).strip()]
    if body and not text.endswith("\n") and _is_cut_off(header, body[-1][1]):
        body.pop()
    kind = kind_of(header)
    empty = (
        dict.fromkeys([*kind.settings, *kind.results, *NOTES, "format_version"])
        | kind.later_settings
    )
    numeric = empty.keys() - TEXTS
    numbers = [c for _, cells in body for n, c in zip(header, cells, strict=False) if n in numeric]
    mark, rows = _decimal_mark(path, numbers, delimiter), []
    for number, cells in body:
        try:
            if len(cells) < len(header) or "".join(cells[len(header) :]).strip():
                raise ValueError(f"{len(cells)} values in place of {len(header)}")
            named = zip(header, cells, strict=False)
            row = {name: _value(name, cell, mark) for name, cell in named if name in empty}
            if (version := row.get("format_version") or 0) > NEWEST_VERSION:
                raise ValueError(f"format version {version} needs a newer gr-ciprecode")
        except ValueError as error:
            raise ValueError(f"{path}, line {number}: {error}; mend or delete the line") from None
        given = {name: value for name, value in row.items() if value is not None}
        rows.append(empty | given)
    is_plain = (delimiter, mark, start) == (",", ".", 0)
    return Table(kind, rows, header, [cells for _, cells in body], is_plain)


def _split(path: Path, text: str) -> tuple[str, int, list[tuple[int, list[str]]]]:
    """Returns the delimiter, the header's place, and each record with the number of its line."""
    for delimiter in ",;\t|":
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        try:
            lines = [(reader.line_num, cells) for cells in reader]
        except csv.Error:
            continue
        for place, (_, cells) in enumerate(lines):
            if {"method", "snr_db"} <= set(map(_name, cells)):
                return delimiter, place, lines
    raise ValueError(
        f"{path} is not a results file of `sweep`, which has columns such as method and snr_db; "
        "name another"
    )


def _name(cell: str) -> str:
    return re.sub(r"[\s-]+", "_", cell.strip().lower())


def _is_cut_off(header: list[str], cells: list[str]) -> bool:
    return len(cells) < len(header) or (header[-1] == "format_version" and not cells[-1])


def _decimal_mark(path: Path, numbers: list[str], delimiter: str) -> str:
    """A number such as 1,000 says nothing, since its mark may be one for thousands."""
    telling = {
        mark: cell
        for cell in numbers
        for mark, other in (".,", ",.")
        if mark in cell and not re.fullmatch(_GROUPED.format(mark, other), cell.strip())
    }
    if len(telling) > 1:
        raise ValueError(f"{path} mixes {' with '.join(telling.values())}; use one decimal mark")
    return next(iter(telling), "," if delimiter == ";" else ".")


def _value(name: str, cell: str, mark: str) -> Any:
    if not (cell := cell.strip()):
        return None
    if name in TEXTS or (name, cell) == ("backoff_db", "auto"):
        return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell
    text = re.sub(r"[\s']", "", cell).replace("\u2212", "-")
    text = text.replace("," if mark == "." else ".", "").replace(mark, ".")
    try:
        value = Decimal(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
        if value.is_nan() or (name in WHOLE_NUMBERS and value % 1):
            raise InvalidOperation
    except ArithmeticError:
        raise ValueError(f"{name} cannot be {cell!r}") from None
    return int(value) if name in WHOLE_NUMBERS else float(value)


class Journal:
    """Finds a point by all its settings. It keeps the order of a file's columns, and extra ones."""

    def __init__(self, path: Path, kind: Kind = SYMBOL_RATE) -> None:
        self._path, self._kind, self._header = path, kind, kind.first_columns
        self._rows: dict[tuple[Any, ...], Row] = {}
        self._lines: list[list[Any]] = []
        self._is_tidy = True  # or else the file must be written anew before it takes a row
        if path.exists() and path.stat().st_size:
            self._load()
        else:
            path.parent.mkdir(parents=True, exist_ok=True)
            self._is_tidy = False  # it begins with its first row, so a failed start leaves none
            if not path.exists():
                outputs.check_new(path)

    def find(self, settings: Row) -> Row | None:
        return self._rows.get(self._key(settings))

    def add(self, row: Row) -> None:
        self._rows[self._key(row)] = row
        needed = [*self._kind.later_columns(row), *(n for n in NOTES if row.get(n) is not None)]
        if missing := [name for name in needed if name not in self._header]:
            place = self._header.index("format_version")  # which ends a row that is whole
            self._header = [*self._header[:place], *missing, *self._header[place:]]
            self._lines = [
                [*old[:place], *[""] * len(missing), *old[place:]] for old in self._lines
            ]
        if missing or not self._is_tidy:
            self._write_anew()
        self._lines.append([to_cell(row.get(name)) for name in self._header])
        with self._path.open("ab") as file:
            file.write(_as_csv(self._lines[-1:]))

    def _load(self) -> None:
        table, data = read(self._path), self._path.read_bytes()
        if table.kind != self._kind:
            raise ValueError(
                f"{self._path} is not a results file of this kind of `sweep`; name another"
            )
        lacking = [name for name in self._kind.first_columns if name not in table.header]
        if lacking or not table.is_plain:
            cause = f"lacks the column {lacking[0]}" if lacking else "is no longer plain CSV"
            raise ValueError(
                f"{self._path} {cause}, so a sweep cannot go on with it; name a new file. "
                "--plot with only --out beside it still draws it"
            )
        self._header, self._lines = table.header, [own[: len(table.header)] for own in table.cells]
        self._rows = {self._key(row): row for row in table.rows}
        self._is_tidy = data.endswith(b"\n") and b"\0" not in data

    def _write_anew(self) -> None:
        path = self._path.resolve()
        draft = path.with_name(f".{path.name}.new")  # so that a kill leaves one file whole
        draft.unlink(missing_ok=True)
        with outputs.whole(draft) as file:
            file.write(_as_csv([self._header, *self._lines]))
        draft.replace(path)
        self._is_tidy = True

    def _key(self, row: Row) -> tuple[Any, ...]:
        return tuple(row[name] for name in self._kind.settings)


def _as_csv(lines: list[list[Any]]) -> bytes:
    csv.writer(text := io.StringIO(), lineterminator="\n").writerows(lines)
    return text.getvalue().encode(errors="surrogateescape")
