"""An array in a file, which is read only when it is sliced, and its view as a stack of matrices."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from . import axes as ax

Index = tuple[int | slice, ...]

_SLAB_VALUES = 2**18
_SMALL_GAP = 64  # matrices, which are sooner read than stepped over


class Variable(NamedTuple):
    shape: tuple[int, ...]
    is_complex: bool
    read: Callable[[Index], np.ndarray]
    nested: bool = False  # as in a cell array: it is not chosen while a plain variable fits
    refold: Callable[[tuple[int, ...]], "Variable"] | None = None  # reshapes it without reading

    @classmethod
    def of(cls, array: np.ndarray, nested: bool = False) -> "Variable":
        return cls(array.shape, array.dtype.kind == "c", array.__getitem__, nested)

    def whole(self) -> np.ndarray:
        return self.read((slice(None),) * len(self.shape))

    def reshaped(self, shape: tuple[int, ...]) -> "Variable":
        return self.refold(shape) if self.refold else Variable.of(self.whole().reshape(shape))

    def transposed(self) -> "Variable":
        return self._replace(shape=self.shape[::-1], read=lambda index: self.read(index[::-1]).T)

    def along(
        self,
        axis: int,
        length: int,
        change: Callable[[np.ndarray], np.ndarray],
        span: slice = slice(None),
    ) -> "Variable":
        """Transforms one axis. `change` gets its `span` first, and gives `length` items."""

        def read(index: Index) -> np.ndarray:
            values = self.read((*index[:axis], span, *index[axis + 1 :]))
            place = sum(isinstance(each, slice) for each in index[:axis])
            values = change(np.moveaxis(values, place, 0))[index[axis]]
            return np.moveaxis(values, 0, place) if isinstance(index[axis], slice) else values

        shape = (*self.shape[:axis], length, *self.shape[axis + 1 :])
        return Variable(shape, self.is_complex, read)

    def taking(self, axis: int, places: np.ndarray) -> "Variable":
        span = slice(int(places.min()), int(places.max()) + 1)
        return self.along(axis, len(places), lambda values: values[places - span.start], span)


class Container(NamedTuple):
    kind: str
    variables: dict[str, Variable]
    subcarriers: np.ndarray | None = None  # if the file itself numbers them
    axes: tuple[str, ...] | None = None  # if the file itself names them
    step_seconds: float = 0.0  # from one time to the next, if the file is of one moving room
    sample_rate: float = 0.0  # of the link that measured it, if the file says
    spacing: float = 0.0  # of the subcarriers in hertz, if the file says


def is_numeric(dtype: np.dtype) -> bool:
    return dtype.kind in "iufc"


def stacked(items: list[Variable | None]) -> Variable | None:
    """Stacks the arrays along a new first axis, if they all have one shape."""
    parts = [item for item in items if item]
    if len(parts) < max(len(items), 2) or len({part.shape for part in parts}) > 1:
        return None

    def read(index: Index) -> np.ndarray:
        if isinstance(index[0], slice):
            return np.stack([part.read(index[1:]) for part in parts[index[0]]])
        return parts[index[0]].read(index[1:])

    return Variable((len(parts), *parts[0].shape), any(p.is_complex for p in parts), read, True)


class Stack:
    """All other axes count the matrices, the last fastest. So do subcarriers."""

    def __init__(self, stored: Variable, axes: ax.Axes) -> None:
        self._stored, self._axes = stored, axes
        users, antennas = (stored.shape[axes.index(axis)] for axis in (ax.USER, ax.ANTENNA))
        self.shape = users, antennas
        self._counting = [i for i, a in enumerate(axes) if a not in (ax.USER, ax.ANTENNA, ax.PART)]
        self._lengths = [stored.shape[i] for i in self._counting]
        self._times = [i for i in self._counting if axes[i] == ax.TIME]
        self.count = math.prod(self._lengths)
        self.placements = math.prod(stored.shape[i] for i in self._times)
        self.slab = max(1, _SLAB_VALUES // (users * antennas))

    def take(self, numbers: np.ndarray) -> np.ndarray:
        steps = np.diff(numbers)
        runs = np.split(numbers, 1 + np.flatnonzero((steps < 0) | (steps > _SMALL_GAP)))
        pieces = [self._span(int(run[0]), int(run[-1]) + 1) for run in runs]
        return np.concatenate(
            [p if len(p) == len(r) else p[r - r[0]] for p, r in zip(pieces, runs, strict=True)]
        )

    def placement(self, number: int) -> np.ndarray:
        """Returns all subcarriers at one time."""
        places = np.unravel_index(number, [self._stored.shape[i] for i in self._times] or 1)
        return self._read(dict(zip(self._times, map(int, places), strict=False)))

    def whole_placements(self, good: np.ndarray) -> np.ndarray:
        """Tells for each placement whether all of its matrices are good."""
        band = [place for place, i in enumerate(self._counting) if i not in self._times]
        return good.reshape(self._lengths).all(axis=tuple(band)).ravel()

    def _span(self, start: int, stop: int) -> np.ndarray:
        """Reads these matrices. Short inner axes are read whole, since each read costs time."""
        if not self._lengths:
            return self._read({})
        inner = [math.prod(self._lengths[i + 1 :]) for i in range(len(self._lengths))]
        level = next(i for i, size in enumerate(inner) if size <= stop - start)
        size, length, pieces = inner[level], self._lengths[level], []
        row, end = start // size, -(-stop // size)
        while row < end:
            *outer, first = map(int, np.unravel_index(row, self._lengths[: level + 1]))
            taken = min(end - row, length - first)
            places: list[int | slice] = [*outer, slice(first, first + taken)]
            pieces.append(self._read(dict(zip(self._counting, places, strict=False))))
            row += taken
        return np.concatenate(pieces)[start % size :][: stop - start]

    def _read(self, chosen: dict[int, int | slice]) -> np.ndarray:
        index = tuple(chosen.get(axis, slice(None)) for axis in range(len(self._axes)))
        left = [axis for axis, i in zip(self._axes, index, strict=True) if isinstance(i, slice)]
        rank = {ax.PART: 0, ax.USER: 2, ax.ANTENNA: 3}
        order = sorted(range(len(left)), key=lambda place: rank.get(left[place], 1))
        values = self._stored.read(index).astype(np.complex128).transpose(order)
        if ax.PART in left:
            values = values[0] + 1j * values[1]
        return values.reshape(-1, *self.shape)
