"""The numeric arrays in a file. Large ones are read only when sliced; nothing is unpickled."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .csv_reader import read_csv

_HDF5_MAGIC = b"\x89HDF"
_MATLAB_HEADER_BYTES = 512
_PART_NAMES = [("real", "imag"), ("r", "i"), ("re", "im")]

Index = tuple[int | slice, ...]


class Variable(NamedTuple):
    shape: tuple[int, ...]
    is_complex: bool
    read: Callable[[Index], np.ndarray]

    @classmethod
    def of(cls, array: np.ndarray) -> "Variable":
        return cls(array.shape, array.dtype.kind == "c", array.__getitem__)

    def along(self, axis: int, length: int, read: Callable[[np.ndarray], np.ndarray]) -> "Variable":
        """With one axis transformed. `read` gets it whole and first, and gives `length` items."""

        def transformed(index: Index) -> np.ndarray:
            values = self.read((*index[:axis], slice(None), *index[axis + 1 :]))
            place = sum(isinstance(each, slice) for each in index[:axis])
            values = read(np.moveaxis(values, place, 0))[index[axis]]
            return np.moveaxis(values, 0, place) if isinstance(index[axis], slice) else values

        shape = (*self.shape[:axis], length, *self.shape[axis + 1 :])
        return Variable(shape, self.is_complex, transformed)


class Container(NamedTuple):
    kind: str
    variables: dict[str, Variable]
    subcarriers: np.ndarray | None = None  # if the file itself numbers them


def open_container(path: Path) -> Container:
    """The kind of file, told by its content, and its arrays by name."""
    if not path.is_file():
        raise FileNotFoundError(f"there is no channel file {path}")
    with path.open("rb") as file:
        head = file.read(_MATLAB_HEADER_BYTES + len(_HDF5_MAGIC))
    if head.startswith(b"\x93NUMPY"):
        kind, reader = "npy", _npy
    elif head.startswith(b"PK"):
        kind, reader = "npz", _npz
    elif head.startswith(_HDF5_MAGIC) or head[_MATLAB_HEADER_BYTES:] == _HDF5_MAGIC:
        kind, reader = "HDF5", _hdf5
    elif head.startswith(b"MATLAB") or (path.suffix == ".mat" and b"\0" in head):
        kind, reader = "MATLAB", _matlab
    else:
        kind, reader = "CSV", _csv
    try:
        return Container(kind, dict(reader(path)))
    except ImportError:
        raise
    except Exception as error:  # each library has its own ways to fail on a damaged file
        raise ValueError(f"cannot read {path} as {kind}: {error}") from error


def _is_numeric(dtype: np.dtype) -> bool:
    return dtype.kind in "iufc"


def _npy(path: Path) -> Iterator[tuple[str, Variable]]:
    def mapped() -> np.ndarray:  # anew for each read, so that pages already read are released
        return np.load(path, mmap_mode="r", allow_pickle=False)

    array = mapped()
    if _is_numeric(array.dtype):
        yield "array", Variable.of(array)._replace(read=lambda index: np.array(mapped()[index]))


def _npz(path: Path) -> Iterator[tuple[str, Variable]]:
    with np.load(path, allow_pickle=False) as archive:
        for name in archive.files:
            try:
                array = archive[name]
            except ValueError as error:
                if "pickle" not in str(error):
                    raise
                continue
            if isinstance(array, np.ndarray) and _is_numeric(array.dtype):
                yield name, Variable.of(array)


def _matlab(path: Path) -> Iterator[tuple[str, Variable]]:
    from scipy.io import loadmat

    def walk(name: str, value: Any) -> Iterator[tuple[str, Variable]]:
        if not isinstance(value, np.ndarray) or name.startswith("__"):
            return
        if _is_numeric(value.dtype):
            yield name, Variable.of(value)
        elif value.dtype.names and value.size == 1:
            for field in value.dtype.names:
                yield from walk(f"{name}.{field}", value[field].item())

    for name, value in loadmat(str(path), appendmat=False).items():
        yield from walk(name, value)


def _hdf5(path: Path) -> Iterator[tuple[str, Variable]]:
    import h5py

    file = h5py.File(path, "r")  # it stays open for as long as one of its datasets lives
    names: list[str] = []
    file.visit(names.append)
    for name in names:
        dataset = file[name]
        if isinstance(dataset, h5py.Dataset) and dataset.shape and not name.startswith("#"):
            fields = {field.lower(): field for field in dataset.dtype.names or ()}
            parts = [[fields[p] for p in pair] for pair in _PART_NAMES if set(pair) == set(fields)]
            is_text = dataset.attrs.get("MATLAB_class") in (b"char", "char")
            if parts or (_is_numeric(dataset.dtype) and not is_text):
                yield name, _hdf5_variable(dataset, parts[0] if parts else None)


def _hdf5_variable(dataset: Any, parts: list[str] | None) -> Variable:
    order = -1 if "MATLAB_class" in dataset.attrs else 1  # MATLAB stores its axes reversed

    def read(index: Index) -> np.ndarray:
        values = dataset[index[::order]]
        if parts:
            values = values[parts[0]] + 1j * values[parts[1]].astype(np.float64)
        return values.T if order == -1 else values

    return Variable(dataset.shape[::order], bool(parts) or dataset.dtype.kind == "c", read)


def _csv(path: Path) -> Iterator[tuple[str, Variable]]:
    for name, table in read_csv(path.read_bytes()).items():
        yield name, Variable.of(table)
