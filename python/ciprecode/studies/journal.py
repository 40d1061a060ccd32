"""A sweep's results as CSV, written point by point so that an interrupted sweep can resume."""

import csv
import io
from collections.abc import Callable
from pathlib import Path
from typing import Any

VERSION = 1
Row = dict[str, Any]

_SETTINGS: dict[str, Callable[[str], Any]] = {
    "users": int,
    "antennas": int,
    "modulation": str,
    "method": str,
    "snr_db": float,
    "csi_error_db": lambda text: float(text) if text else None,
    "csi_delay": int,
    "coherence": int,
    "doppler": float,
    "channel": str,
    "solver": str,
    "seed": int,
    "stop_errors": int,
    "max_symbols": int,
}
_COLUMNS = _SETTINGS | {
    "ber": float,
    "ber_low": float,
    "ber_high": float,
    "bit_errors": int,
    "bits": int,
    "symbols": int,
    "feasible_fraction": float,
}
_HEADER = [*_COLUMNS, "format_version"]


class Journal:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._rows: dict[tuple[Any, ...], Row] = {}
        if path.exists() and path.stat().st_size:
            self._load()
        else:
            path.parent.mkdir(parents=True, exist_ok=True)
            self._append(_HEADER)

    def find(self, settings: Row) -> Row | None:
        return self._rows.get(_key(settings))

    def add(self, row: Row) -> None:
        self._rows[_key(row)] = row
        self._append([*(row[name] for name in _COLUMNS), VERSION])

    def _append(self, cells: list[Any]) -> None:
        with self._path.open("a", newline="", encoding="utf-8") as file:
            csv.writer(file, lineterminator="\n").writerow(cells)

    def _load(self) -> None:
        data = self._path.read_bytes()
        try:
            lines = list(csv.reader(io.StringIO(data.decode("utf-8-sig"), newline=None)))
        except (csv.Error, UnicodeError):
            lines = []
        if lines[:1] != [_HEADER]:
            raise ValueError(
                f"{self._path} is not a results file as `sweep` writes it; name another"
            )
        unfinished = not data.endswith((b"\n", b"\r"))
        cut_off = unfinished and not (len(lines[-1]) == len(_HEADER) and lines[-1][-1])
        for number, cells in enumerate(lines[1 : len(lines) - cut_off], 2):
            if "".join(cells).strip():
                row = self._parse(number, cells)
                self._rows[_key(row)] = row
        if unfinished:  # by a kill in the middle of a row, or by an editor
            with self._path.open("ab") as file:
                if cut_off:
                    file.truncate(max(data.rfind(b"\n"), data.rfind(b"\r")) + 1)
                else:
                    file.write(b"\n")

    def _parse(self, number: int, cells: list[str]) -> Row:
        try:
            if len(cells) != len(_HEADER):
                raise ValueError(f"{len(cells)} values in place of {len(_HEADER)}")
            *values, version = (cell.strip() for cell in cells)
            row = {
                name: read(value)
                for (name, read), value in zip(_COLUMNS.items(), values, strict=True)
            }
            if int(version) != VERSION:
                raise ValueError(f"format version {version} needs a newer gr-ciprecode")
        except ValueError as error:
            raise ValueError(
                f"{self._path}, line {number}: {error}; mend or delete the line"
            ) from None
        return row


def _key(row: Row) -> tuple[Any, ...]:
    return tuple(row[name] for name in _SETTINGS)
