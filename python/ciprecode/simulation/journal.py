"""A sweep's results as CSV, written point by point so that an interrupted sweep can resume."""

import csv
import io
from pathlib import Path
from typing import Any

from .. import outputs
from . import results_file
from .columns import SYMBOL_RATE, Kind, Row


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
        if missing := [name for name in self._kind.later_columns(row) if name not in self._header]:
            place = self._header.index("format_version")  # which ends a row that is whole
            self._header = [*self._header[:place], *missing, *self._header[place:]]
            self._lines = [
                [*old[:place], *[""] * len(missing), *old[place:]] for old in self._lines
            ]
        if missing or not self._is_tidy:
            self._write_anew()
        self._lines.append([results_file.to_cell(row.get(name)) for name in self._header])
        with self._path.open("ab") as file:
            file.write(_as_csv(self._lines[-1:]))

    def _load(self) -> None:
        table, data = results_file.read(self._path), self._path.read_bytes()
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
