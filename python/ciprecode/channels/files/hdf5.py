"""HDF5, which also holds MATLAB's version 7.3, Octave's -hdf5 and NetCDF-4."""

from pathlib import Path
from typing import Any

import numpy as np

from . import parts
from .matlab import Named, items
from .variable import Index, Variable, is_numeric

_MAGIC = b"\x89HDF"
_LEAST_USER_BLOCK = 512
_MOST_DEPTH = 32  # of references, which could go round in a circle


def is_hdf5(path: Path) -> bool:
    """A user block of any power of two may come first."""
    with path.open("rb") as file:
        place = 0
        while (mark := file.read(len(_MAGIC))) and mark != _MAGIC:
            place = file.seek(max(_LEAST_USER_BLOCK, 2 * place))
    return mark == _MAGIC


def read(path: Path) -> Named:
    import h5py

    # It stays open for as long as one of its datasets lives.
    yield from _group(h5py.File(path, "r"), "", 0)


def _group(group: Any, prefix: str, depth: int) -> Named:
    import h5py

    names: list[str] = []
    group.visit(names.append)
    for name in names:
        dataset = group[name]
        if not isinstance(dataset, h5py.Dataset) or not dataset.shape or name.startswith("#"):
            continue
        owner, _, field = (prefix + name).rpartition("/")
        if dataset.dtype == h5py.ref_dtype and "MATLAB_class" not in dataset.attrs:
            fields = [{f".{field}{t}": v for t, v in c.items()} for c in _referred(dataset, depth)]
            yield from items(owner, "()", fields)
        elif owner and field == "value" and (stored := _octave(dataset)):
            yield owner, stored.transposed()
            yield prefix + name, stored._replace(nested=True)
        else:
            yield from _item(prefix + name, dataset, depth)


def _item(name: str, item: Any, depth: int) -> Named:
    import h5py

    if isinstance(item, h5py.Group):
        yield from _group(item, f"{name}/", depth)
    elif item.dtype == h5py.ref_dtype:
        yield from items(name, "{}", _referred(item, depth))
    elif item.shape and (stored := _numbers(item)):
        yield name, stored.transposed() if "MATLAB_class" in item.attrs else stored


def _referred(dataset: Any, depth: int) -> list[dict[str, Variable]]:
    if depth >= _MOST_DEPTH or "#refs#" not in dataset.file:
        return []
    return [dict(_item("", dataset.file[each], depth + 1)) for each in dataset[()].ravel()]


def _octave(dataset: Any) -> Variable | None:
    is_octave = (
        dataset.dtype.names == ("real", "imag") or "OCTAVE_NEW_FORMAT" in dataset.parent.attrs
    )
    return _numbers(dataset) if is_octave and "MATLAB_class" not in dataset.attrs else None


def _numbers(dataset: Any) -> Variable | None:
    if dataset.attrs.get("MATLAB_class") in (b"char", "char") or "MATLAB_empty" in dataset.attrs:
        return None
    if is_numeric(dataset.dtype):
        return Variable(dataset.shape, dataset.dtype.kind == "c", dataset.__getitem__)
    fields = list(dataset.dtype.names or ())
    if len(fields) != 2 or not (found := parts.pairs(fields)):
        return None
    real, imaginary = (fields[place] for place in found[0][:2])

    def read(index: Index) -> np.ndarray:
        values = dataset[index]
        return values[real] + 1j * values[imaginary].astype(float)

    return Variable(dataset.shape, True, read)
