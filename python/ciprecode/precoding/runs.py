"""A channel that changes over time: matrix i serves the next lengths[i] vectors."""

from typing import NamedTuple

import numpy as np

_LONG_RUN = 64  # from here on, one product for the run beats one for each vector
_SLAB_VALUES = 2**17  # keeps the gathered matrices in cache


class Runs(NamedTuple):
    matrices: np.ndarray
    lengths: np.ndarray

    @classmethod
    def held(cls, matrix: np.ndarray, vectors: int) -> "Runs":
        return cls(matrix[None], np.array([vectors]))

    @property
    def vectors(self) -> int:
        return int(self.lengths.sum())

    def owners(self) -> np.ndarray:
        """Returns the index of each vector's matrix."""
        return np.repeat(np.arange(len(self.lengths)), self.lengths)

    def used_by(self, vectors: np.ndarray) -> tuple[np.ndarray | slice, np.ndarray]:
        """The matrices of these vectors, which are given in rising order, and how many each has."""
        if len(self.lengths) == 1:
            return slice(None), np.array([len(vectors)])
        return np.unique(self.lengths.cumsum().searchsorted(vectors, "right"), return_counts=True)

    def times(self, vectors: np.ndarray) -> np.ndarray:
        """Multiplies each (T, n) row by its (m, n) matrix, which gives (T, m) complex128.

        Double precision keeps the choice of route from showing in complex64 results.
        """
        vectors = vectors.astype(np.complex128, copy=False)
        if len(self.lengths) == 1:
            return vectors @ self.matrices[0].T
        out = np.empty((len(vectors), self.matrices.shape[1]), np.complex128)
        if len(vectors) >= _LONG_RUN * len(self.lengths):
            ends = np.cumsum(self.lengths)
            for matrix, start, end in zip(self.matrices, ends - self.lengths, ends, strict=True):
                out[start:end] = vectors[start:end] @ matrix.T
            return out
        owners = self.owners()
        slab = max(1, _SLAB_VALUES // self.matrices[0].size)
        for start in range(0, len(vectors), slab):
            part = slice(start, start + slab)
            matrices = self.matrices[owners[part]].astype(np.complex128, copy=False)
            out[part] = np.einsum("tmn,tn->tm", matrices, vectors[part])
        return out


def span(start: int, count: int, hold: int) -> tuple[int, np.ndarray]:
    """Returns the first matrix that these symbols use, if each lasts `hold` symbols, and
    how many symbols fall to it and to each later one."""
    first, last = start // hold, (start + count - 1) // hold
    lengths = np.full(last - first + 1, hold, np.int64)
    lengths[0] -= start - first * hold
    lengths[-1] -= (last + 1) * hold - (start + count)
    return first, lengths


def join(parts: list[Runs]) -> Runs:
    if len(parts) == 1:
        return parts[0]
    return Runs(*(np.concatenate(field) for field in zip(*parts, strict=True)))


def at_most(runs: Runs, longest: int) -> Runs:
    """Cuts each run into pieces of `longest` vectors and a rest."""
    if runs.lengths.max(initial=0) <= longest:
        return runs
    pieces = -(-runs.lengths // longest)
    lengths, last = np.full(pieces.sum(), longest), np.cumsum(pieces)[pieces > 0] - 1
    lengths[last] = (runs.lengths[pieces > 0] - 1) % longest + 1
    return Runs(np.repeat(runs.matrices, pieces, axis=0), lengths)
