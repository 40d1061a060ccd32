"""An array with named axes as a numbered stack of (K, Nt) matrices."""

import math

import numpy as np

from . import axes as ax
from .variable import Variable

_SLAB_VALUES = 2**18
_SMALL_GAP = 64  # matrices, which are sooner read than stepped over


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
        """All subcarriers at one time."""
        places = np.unravel_index(number, [self._stored.shape[i] for i in self._times] or 1)
        return self._read(dict(zip(self._times, map(int, places), strict=False)))

    def whole_placements(self, good: np.ndarray) -> np.ndarray:
        """From a flag for each matrix to one for each placement."""
        band = [place for place, i in enumerate(self._counting) if i not in self._times]
        return good.reshape(self._lengths).all(axis=tuple(band)).ravel()

    def _span(self, start: int, stop: int) -> np.ndarray:
        """Short inner axes are read whole, since each read has a fixed cost."""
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
