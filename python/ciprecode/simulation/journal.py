"""A sweep's results as CSV, written point by point so that an interrupted sweep can resume."""

import csv
import io
import re
from collections.abc import Callable
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from ..channels.disturbances import Disturbances
from ..channels.room import Room

Row = dict[str, Any]

_FORMULA = re.compile(r"'*([-=+@\s]|\d+/\d+$)")  # what a spreadsheet would work out, strip or date


def _to_cell(value: Any) -> Any:
    """An apostrophe keeps text as text."""
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value


def _from_cell(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


_SETTINGS: dict[str, Callable[[str], Any]] = {
    "users": int,
    "antennas": int,
    "modulation": str,
    "method": _from_cell,
    "snr_db": float,
    "csi_error_db": lambda text: float(text) if text else None,
    "csi_delay": int,
    "coherence": int,
    "doppler": float,
    "channel": _from_cell,
    "solver": str,
    "seed": int,
    "stop_errors": int,
    "max_symbols": int,
}
_RESULTS: dict[str, Callable[[str], Any]] = {
    "ber": float,
    "ber_low": float,
    "ber_high": float,
    "bit_errors": int,
    "bits": int,
    "symbols": int,
    "feasible_fraction": float,
}


def _or_none(read: Callable[[str], Any]) -> Callable[[str], Any]:
    return lambda text: read(text) if text else None


class Columns(NamedTuple):
    version: int
    settings: dict[str, Callable[[str], Any]]
    results: dict[str, Callable[[str], Any]]

    @property
    def header(self) -> list[str]:
        return [*self.settings, *self.results, "format_version"]


SYMBOL_RATE = Columns(1, _SETTINGS, _RESULTS)
CLOSED_LOOP = Columns(
    2,
    {name: read for name, read in _SETTINGS.items() if not name.startswith(("csi_", "doppler"))}
    | {field.name: float for field in fields(Room)}
    | dict.fromkeys(["subcarriers", "prefix", "frame_symbols", "predict", "impaired"], int),
    _RESULTS
    | {"ber": _or_none(float), "feasible_fraction": _or_none(float), "ideal_ber": _or_none(float)}
    | {"frames": int, "missed_frames": int},
)
PACKET_RESULTS = "goodput", "worst_goodput", "packet_loss", "word_loss", "delay", "worst_delay"
_MAC: dict[str, Callable[[str], Any]] = {
    "payload": str,
    "schedule": str,
    "code_rate": _from_cell,
    "retries": int,
    "packet_bytes": int,
}
WHOLE_LINK = Columns(
    3,
    CLOSED_LOOP.settings | _MAC | {field.name: _or_none(float) for field in fields(Disturbances)},
    CLOSED_LOOP.results | dict.fromkeys(PACKET_RESULTS, _or_none(float)),
)


def columns_of(path: Path) -> Columns:
    with path.open("rb") as file:
        header = file.readline(4096)
    if b"goodput" in header:
        return WHOLE_LINK
    return CLOSED_LOOP if b"ideal_ber" in header else SYMBOL_RATE


class Journal:
    def __init__(self, path: Path, columns: Columns = SYMBOL_RATE) -> None:
        self._path, self._columns, self._header = path, columns, columns.header
        self._readers = columns.settings | columns.results
        self._rows: dict[tuple[Any, ...], Row] = {}
        self._mend: Callable[[], None] | None = None  # the last line, before a row is added
        if path.exists() and path.stat().st_size:
            self._load()
        else:
            path.parent.mkdir(parents=True, exist_ok=True)
            self._append(self._header)

    def find(self, settings: Row) -> Row | None:
        return self._rows.get(self._key(settings))

    def rows(self) -> list[Row]:
        return list(self._rows.values())

    def add(self, row: Row) -> None:
        self._rows[self._key(row)] = row
        if self._mend:
            self._mend()
        self._append([*(row[name] for name in self._readers), self._columns.version])

    def _append(self, cells: list[Any]) -> None:
        with self._path.open("a", newline="", encoding="utf-8", errors="surrogateescape") as file:
            csv.writer(file, lineterminator="\n").writerow(map(_to_cell, cells))

    def _load(self) -> None:
        data = self._path.read_bytes()
        try:
            lines = list(
                csv.reader(io.StringIO(data.decode("utf-8-sig", "surrogateescape"), newline=None))
            )
        except csv.Error:
            lines = []
        if lines[:1] != [self._header]:
            raise ValueError(
                f"{self._path} is not a results file of this kind of `sweep`; name another. "
                "If a spreadsheet saved it, save it as UTF-8 with commas and the same columns"
            )
        unfinished = not data.endswith((b"\n", b"\r"))
        cut_off = unfinished and not (len(lines[-1]) == len(self._header) and lines[-1][-1])
        for number, cells in enumerate(lines[1 : len(lines) - cut_off], 2):
            if "".join(cells).strip():
                row = self._parse(number, cells)
                self._rows[self._key(row)] = row
        if unfinished:  # by a kill in the middle of a row, or by an editor
            self._mend = partial(self._end_line, data, cut_off)

    def _end_line(self, data: bytes, cut_off: bool) -> None:
        self._mend = None
        with self._path.open("ab") as file:
            if cut_off:
                file.truncate(max(data.rfind(b"\n"), data.rfind(b"\r")) + 1)
            else:
                file.write(b"\n")

    def _parse(self, number: int, cells: list[str]) -> Row:
        try:
            if len(cells) != len(self._header):
                raise ValueError(f"{len(cells)} values in place of {len(self._header)}")
            *values, version = (cell.strip() for cell in cells)
            row = dict(map(self._read_cell, self._readers, values))
            if int(version) != self._columns.version:
                raise ValueError(f"format version {version} needs a newer gr-ciprecode")
        except ValueError as error:
            raise ValueError(
                f"{self._path}, line {number}: {error}; mend or delete the line"
            ) from None
        return row

    def _read_cell(self, name: str, text: str) -> tuple[str, Any]:
        try:
            return name, self._readers[name](text)
        except ValueError:
            raise ValueError(f"{name} cannot be {text!r}") from None

    def _key(self, row: Row) -> tuple[Any, ...]:
        return tuple(row[name] for name in self._columns.settings)
