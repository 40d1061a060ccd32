"""NumPy's files, bare values and classic NetCDF."""

import math
import zipfile
from collections.abc import Iterator
from functools import cache, partial
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy_format

from .variable import Index, Variable, is_numeric

_MOST_MAPPED_BYTES = 2**26


def raw(path: Path, dtype: np.dtype) -> Variable:
    return _stored(path, 0, dtype, (path.stat().st_size // dtype.itemsize,))


def npy(path: Path) -> Variable:
    with path.open("rb") as file:
        shape, backwards, dtype = _npy_header(file)
        offset = file.tell()
    if not is_numeric(dtype):
        raise ValueError(f"it holds no numbers, but {dtype}; save a plain complex array")
    if offset + math.prod(shape) * dtype.itemsize > path.stat().st_size:
        raise ValueError(f"it is too short for its shape {shape}; copy it again")
    if backwards:
        return _stored(path, offset, dtype, shape[::-1]).transposed()._replace(refold=None)
    return _stored(path, offset, dtype, shape)


def npz(path: Path) -> Iterator[tuple[str, Variable]]:
    @cache
    def unpacked(member: str) -> np.ndarray:
        with zipfile.ZipFile(path) as archive, archive.open(member) as file:
            return npy_format.read_array(file, allow_pickle=False)

    def read(member: str, index: Index) -> np.ndarray:
        return unpacked(member)[index]

    with zipfile.ZipFile(path) as archive:
        for member in (name for name in archive.namelist() if name.endswith(".npy")):
            with archive.open(member) as file:
                shape, _, dtype = _npy_header(file)
            if is_numeric(dtype):
                yield member[:-4], Variable(shape, dtype.kind == "c", partial(read, member))


def netcdf(path: Path) -> Iterator[tuple[str, Variable]]:
    from scipy.io import netcdf_file

    def read(name: str, index: Index) -> np.ndarray:
        with netcdf_file(path, maskandscale=True) as file:
            return np.ma.filled(file.variables[name][index].astype(float), np.nan)

    with netcdf_file(path) as file:
        shapes = {
            name: each.shape for name, each in file.variables.items() if each.typecode() != "c"
        }
    for name, shape in shapes.items():
        yield name, Variable(shape, False, partial(read, name))


def _npy_header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    if npy_format.read_magic(file) == (1, 0):
        return npy_format.read_array_header_1_0(file)
    return npy_format.read_array_header_2_0(file)


def _stored(path: Path, offset: int, dtype: np.dtype, shape: tuple[int, ...]) -> Variable:
    return Variable(
        shape,
        dtype.kind == "c",
        partial(_read_mapped, path, offset, dtype, shape),
        refold=partial(_stored, path, offset, dtype),
    )


def _read_mapped(
    path: Path, offset: int, dtype: np.dtype, shape: tuple[int, ...], index: Index
) -> np.ndarray:
    """Maps a little at a time, so that a file may be larger than the address space allowed."""
    first, rest, row_bytes = index[0], index[1:], math.prod(shape[1:]) * dtype.itemsize
    if not isinstance(first, slice):
        if rest:
            return _read_mapped(path, offset + first * row_bytes, dtype, shape[1:], rest)
        return np.fromfile(path, dtype, 1, offset=offset + first * row_bytes)[0]
    rows = range(shape[0])[first]
    span = rows[-1] + 1 - rows[0]
    if span * row_bytes <= _MOST_MAPPED_BYTES:
        mapped = np.memmap(path, dtype, "r", offset + rows[0] * row_bytes, (span, *shape[1:]))
        return np.array(mapped[(slice(None, None, rows.step), *rest)])
    again = partial(_read_mapped, path, offset, dtype, shape)
    if len(rows) == 1:
        return again((rows[0], *rest))[None]
    halves = rows[: len(rows) // 2], rows[len(rows) // 2 :]
    return np.concatenate([again((slice(h.start, h.stop, h.step), *rest)) for h in halves])
