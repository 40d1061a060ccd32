"""The cells of a table in text, as MATLAB, NumPy, pandas and spreadsheets save them."""

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from ...common.faults import with_progress
from ...common.text import decode

_HASH = r"#(?!N/A|[A-Z]+[/0]*[!?])"  # a spreadsheet's #DIV/0! is a spoilt cell, not a comment
_COMMENT = re.compile(rf"""^\s*["']?({_HASH}|%|//).*|\s{_HASH}.*""")
_UNSIGNED = r"(?:(?:\d+[.,]?\d*|[.,]\d+)(?:e[+-]?\d+)?|nan|inf)"
_NUMBER = re.compile(rf"[+-]?{_UNSIGNED}(?:[+-]{_UNSIGNED}?j)?|[+-]?{_UNSIGNED}j")
_LIST = re.compile(r"\[\s*[-+(]*\d[^\]]*[\s,;][-+(\s]*\d")
_FIRST_ROWS = 50  # which are parsed with care before the quick way is tried


class Table(NamedTuple):
    header: list[str]
    values: np.ndarray  # (rows, columns); NaN where a cell is no number
    literal: np.ndarray  # for each column, whether it has values like 1+2i
    text: np.ndarray  # for each column, whether it has words and no number at all
    faults: dict[int, str]  # for columns with a cell that is no number


class _Row(NamedTuple):
    line: int
    cells: list[str]


def read_table(data: bytes) -> Table:
    lines = decode(data).split("\n")
    if any("\0" in line for line in lines):
        raise ValueError(
            "it is not .npy, .npz, MATLAB, HDF5, NetCDF, raw complex64, a CSI recording or text"
        )
    bare = (_COMMENT.sub("", line).strip() for line in reversed(lines))
    sample = next((line for line in bare if re.search(r"\d", line)), "")
    if _LIST.search(sample):
        raise ValueError(
            "it holds a list in brackets in one cell, as a Wi-Fi sniffer's log does. The list's "
            "order depends on the sniffer: unpack it with that tool's reader, and save an array "
            "of (time, subcarrier, user, antenna) with numpy.save"
        )
    unquoted = re.sub(r'"[^"]*"', "", sample)
    delimiter = next((mark for mark in ";\t|," if mark in unquoted), None)
    header, rows = _split_header(list(islice(_split_cells(lines, delimiter), _FIRST_ROWS)))
    if len(lines) > 2 * _FIRST_ROWS and rows:
        body = lines[rows[0].line - 1 :]
        if table := _parse_quickly(_parse_table(header, rows), body, delimiter):
            return table
    header, rows = _split_header(list(_split_cells(with_progress(lines, "lines"), delimiter)))
    if not rows:
        raise ValueError("it holds no rows of numbers")
    return _parse_table(header, rows)


def _split_cells(lines: Iterable[str], delimiter: str | None) -> Iterator[_Row]:
    for number, whole in enumerate(lines, 1):
        line = _COMMENT.sub("", whole) if "#" in whole or "%" in whole or "/" in whole else whole
        if delimiter:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
        else:
            cells = re.sub(r"\s+([+-])\s+", r"\1", line).split()
        while cells and not cells[-1].strip():
            cells.pop()
        if cells:
            yield _Row(number, [cell.strip() for cell in cells])


def _split_header(rows: list[_Row]) -> tuple[list[str], list[_Row]]:
    """Separates the leading rows without numbers, the last of which names the columns."""
    if rows and not any(row.cells[0] for row in rows):  # an empty first column
        rows = [_Row(row.line, row.cells[1:]) for row in rows]
    start = 0
    while start < len(rows) and all(_parse(cell) is None for cell in rows[start].cells):
        start += 1
    if start + 1 < len(rows) and _numbers_columns(rows[start].cells, rows[start + 1].cells):
        return [], rows[start + 1 :]
    return rows[start - 1].cells if start else [], rows[start:]


def _numbers_columns(cells: list[str], below: list[str]) -> bool:
    """Tells whether a row is the 0, 1, 2... with which pandas heads a table."""
    names = cells if cells[0].isdigit() else cells[1:]
    counts_up = names == [str(i) for i in range(len(names))]
    return counts_up and (cells[0] == "" or not all(cell.lstrip("-").isdigit() for cell in below))


def _tidy(cell: str) -> str:
    text = re.sub(r"\s*([+-])\s*", r"\1", cell.lower().replace("\u2212", "-")).strip("()'\" \u00a0")
    text = re.sub(r"(?<=[\d.])d(?=[+-]?\d)", "e", text.replace("+-", "-"))
    return re.sub(r"\*?[ij]$", "j", text)


def _parse(cell: str) -> complex | None:
    text = _tidy(cell)
    if cell.startswith("(") and "j" not in text:  # a spreadsheet's way to write a negative number
        return None
    return complex(text.replace(",", ".")) if _NUMBER.fullmatch(text) else None


def _parse_table(header: list[str], rows: list[_Row]) -> Table:
    widest = max(rows, key=lambda row: len(row.cells))
    width = len(widest.cells)
    values = np.full((len(rows), width), np.nan, complex)
    literal, numbers, words = np.zeros((3, width), bool)
    faults: dict[int, str] = {}
    first_with: dict[str, str] = {}
    for row, (line, cells) in zip(values, with_progress(rows, "rows"), strict=True):
        for column in range(len(cells), width):
            fault = f"line {line} has {len(cells)} values, but line {widest.line} has {width}"
            faults.setdefault(column, fault)
        for column, cell in enumerate(cells):
            if (value := _parse(cell)) is None:
                words[column] |= bool(cell)
                fault = f"line {line}: {cell!r} is not a number like 1.5, 1+2i or (1+2j)"
                faults.setdefault(column, fault)
                continue
            row[column], numbers[column] = value, True
            literal[column] |= cell.rstrip(")'\" \u00a0")[-1] in "ijIJ"
            for mark in ".,":
                if mark in cell and mark not in first_with:
                    first_with[mark] = f"{cell!r} on line {line}"
    if len(first_with) == 2:
        raise ValueError(f"it mixes {' with '.join(first_with.values())}; use one decimal mark")
    return Table(header, values, literal, words & ~numbers, faults)


def _parse_quickly(start: Table, lines: list[str], delimiter: str | None) -> Table | None:
    """Parses with NumPy, if all the lines are as regular as the first ones."""
    lines = [line.rstrip(f" {delimiter or ''}") for line in lines if line.strip()]
    width, is_complex = len(start.text), start.literal.any()
    if any(not start.text[column] for column in start.faults) or any(
        (line.count(delimiter) + 1 if delimiter else len(line.split())) != width
        or line.count("(") > line.count("j")
        or line.lstrip().startswith(("#", "%", "//"))
        for line in lines
    ):
        return None
    if delimiter != "," and not any("." in line for line in lines):
        lines = [line.replace(",", ".") for line in lines]
    if is_complex:
        lines = [line.replace("i", "j") for line in lines]
    used = np.flatnonzero(~start.text).tolist()
    kind = np.dtype(complex if is_complex else float)
    try:
        values = np.loadtxt(lines, kind, None, delimiter, usecols=used, ndmin=2)
    except ValueError:
        return None
    if len(used) < width:
        values, numbers = np.full((len(values), width), np.nan, kind), values
        values[:, used] = numbers
    return start._replace(values=values, literal=start.literal | values.imag.any(axis=0))
