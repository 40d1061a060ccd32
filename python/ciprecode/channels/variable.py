"""An array in a file, which is read only when it is sliced."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

Index = tuple[int | slice, ...]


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
        """With one axis transformed. `change` gets its `span` first, and gives `length` items."""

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
    """Along a new first axis, if they all have one shape."""
    parts = [item for item in items if item]
    if len(parts) < max(len(items), 2) or len({part.shape for part in parts}) > 1:
        return None

    def read(index: Index) -> np.ndarray:
        if isinstance(index[0], slice):
            return np.stack([part.read(index[1:]) for part in parts[index[0]]])
        return parts[index[0]].read(index[1:])

    return Variable((len(parts), *parts[0].shape), any(p.is_complex for p in parts), read, True)
