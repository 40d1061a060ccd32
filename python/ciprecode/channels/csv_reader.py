"""Complex tables from text, as MATLAB, NumPy, pandas and spreadsheets save them."""

import codecs
import csv
import re
from typing import NamedTuple

import numpy as np

PAIRS, REAL = "pairs", "real"  # the two readings of plain numbers

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_HASH = r"#(?!N/A|[A-Z]+[/0]*[!?])"  # a spreadsheet's #DIV/0! is a spoilt cell, not a comment
_COMMENT = re.compile(rf"""^\s*["']?({_HASH}|%|//).*|\s{_HASH}.*""")
_UNSIGNED = r"(?:(?:\d+[.,]?\d*|[.,]\d+)(?:e[+-]?\d+)?|nan|inf)"
_NUMBER = re.compile(rf"[+-]?{_UNSIGNED}(?:[+-]{_UNSIGNED}?j)?|[+-]?{_UNSIGNED}j")
_PART = re.compile(r"(?<![a-z])(?:(re|real)|(im|imag|imaginary))(?![a-z])")
_POLAR = re.compile(r"(?<![a-z])(mag|magnitude|abs|amplitude|phase|angle|db)(?![a-z])")


class _Row(NamedTuple):
    line: int
    cells: list[str]


def read_csv(data: bytes) -> dict[str, np.ndarray]:
    """The table's possible readings, the likeliest first."""
    header, rows = _split_header(_split_cells(_decode(data)))
    if not rows:
        raise ValueError("it holds no rows of numbers")
    names, rows = _drop_other_columns(header, rows)
    table = _parse_table(rows)
    has_literals = any("j" in _tidy(cell) for row in rows for cell in row.cells)
    if _starts_with_index(table, has_literals):
        table = table[:, 1:]
    if has_literals:
        return {"table": table}
    return _plain_readings(table.real, names[-table.shape[1] :])


def _decode(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and len(data) > 1 and 0 in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    text = data.decode(encoding, errors="replace")  # only comments and names need more than ASCII
    if "\0" in text:
        raise ValueError("it is not .npy, .npz, MATLAB, HDF5, a CSI recording or text")
    return text.replace("\ufeff", "").rstrip("\x1a")


def _split_cells(text: str) -> list[_Row]:
    lines = [_COMMENT.sub("", line) for line in re.split(r"\r\n|\r|\n", text)]
    sample = next((line.strip() for line in reversed(lines) if re.search(r"\d", line)), "")
    unquoted = re.sub(r'"[^"]*"', "", sample)
    delimiter = next((mark for mark in ";\t|," if mark in unquoted), None)
    rows = []
    for number, line in enumerate(lines, 1):
        if delimiter:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
        else:
            cells = re.sub(r"\s+([+-])\s+", r"\1", line).split()
        while cells and not cells[-1].strip():
            cells.pop()
        if cells:
            rows.append(_Row(number, [cell.strip() for cell in cells]))
    if rows and not any(row.cells[0] for row in rows):  # an empty first column
        return [_Row(row.line, row.cells[1:]) for row in rows]
    return rows


def _split_header(rows: list[_Row]) -> tuple[list[str], list[_Row]]:
    """Leading rows without numbers are titles and names; the last of them names the columns."""
    start = 0
    while start < len(rows) and all(_parse(cell) is None for cell in rows[start].cells):
        start += 1
    if start + 1 < len(rows) and _numbers_columns(rows[start].cells, rows[start + 1].cells):
        start += 1
    return rows[start - 1].cells if start else [], rows[start:]


def _drop_other_columns(header: list[str], rows: list[_Row]) -> tuple[list[str], list[_Row]]:
    """Labels and remarks go; and where names mark re and im, so do the columns that they do not."""
    width = max(len(row.cells) for row in rows)
    names = [name.lower() for name in header]
    marked = [i for i, name in enumerate(names) if _PART.search(name)]
    if len(names) == width and len(marked) >= 2 and width - len(marked) < len(marked):
        kept = sorted(marked, key=lambda i: [int(n) for n in re.findall(r"\d+", names[i])])
    else:
        columns = [[row.cells[i] for row in rows if i < len(row.cells)] for i in range(width)]
        kept = [
            i
            for i, cells in enumerate(columns)
            if not any(cells) or any(_parse(c) is not None for c in cells)
        ]
    if len(names) == width:
        names = [names[i] for i in kept]
    return names, [_Row(line, [cells[i] for i in kept if i < len(cells)]) for line, cells in rows]


def _numbers_columns(cells: list[str], below: list[str]) -> bool:
    """pandas heads a table with 0, 1, 2..."""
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


def _parse_table(rows: list[_Row]) -> np.ndarray:
    table = np.empty((len(rows), len(rows[0].cells)), np.complex128)
    first_with: dict[str, str] = {}
    for values, (line, cells) in zip(table, rows, strict=True):
        if len(cells) != len(values):
            raise ValueError(
                f"line {line} has {len(cells)} values, but line {rows[0].line} has {len(values)}"
            )
        for column, cell in enumerate(cells):
            value = _parse(cell)
            if value is None:
                raise ValueError(f"line {line}: {cell!r} is not a number like 1.5, 1+2i or (1+2j)")
            values[column] = value
            first_with.update(
                {m: f"{cell!r} on line {line}" for m in ".," if m in cell and m not in first_with}
            )
    if len(first_with) == 2:
        raise ValueError(f"it mixes {' with '.join(first_with.values())}; use one decimal mark")
    return table


def _starts_with_index(table: np.ndarray, has_literals: bool) -> bool:
    rows, columns = table.shape
    if columns < 2 or not any(np.array_equal(table[:, 0], np.arange(rows) + s) for s in (0, 1)):
        return False
    spare_column = not has_literals and columns % 2 == 1
    return spare_column or rows > 2 or (rows == 2 and has_literals and columns > 2)


def _plain_readings(table: np.ndarray, names: list[str]) -> dict[str, np.ndarray]:
    if polar := next((name for name in names if _POLAR.search(name)), None):
        raise ValueError(f"column {polar!r} looks polar; save real and imaginary parts")
    if table.shape[1] % 2:
        return {REAL: table}
    real, imaginary = table[:, 0::2], table[:, 1::2]
    parts = [_PART.search(name) for name in names]
    is_real = np.array([bool(part[1]) for part in parts if part], bool)
    if len(is_real) == table.shape[1] == 2 * is_real.sum():  # the header knows better
        return {PAIRS: table[:, is_real] + 1j * table[:, ~is_real]}
    return {PAIRS: real + 1j * imaginary, REAL: table}
