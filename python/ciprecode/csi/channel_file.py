"""A user's channel file as a source of matrices."""

import math
import zlib
from pathlib import Path

import numpy as np

from .. import checks
from ..faults import log
from . import axes as ax
from .containers import Index, Variable, open_container

_SLAB_VALUES = 2**18
_SCALE_SLABS = 64  # of a larger file, this many evenly spread slabs give the mean gain


class ChannelFile:
    """The file's matrices, repeated without end. Safe to read from several threads."""

    def __init__(
        self,
        path: str | Path,
        users: int | None = None,
        antennas: int | None = None,
        variable: str = "",
        axes: str = "",
        normalize: bool = False,
    ) -> None:
        self.path, self.normalized = Path(path), bool(normalize)
        self.kind, variables = open_container(self.path)
        try:
            self.variable, self._stored, self.axes = _choose(
                self.kind, variables, (users, antennas), variable, ax.parse(axes) if axes else None
            )
            lengths = dict(zip(self.axes, self._stored.shape, strict=True))
            self.shape = checks.size(lengths[ax.USER], lengths[ax.ANTENNA])
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None
        if not self._stored.is_complex and ax.PART not in self.axes:
            log.warning("%s: reading %s as a real-valued channel", path, self.variable)
        self._times = [i for i, axis in enumerate(self.axes) if axis == ax.TIME]
        self._time_shape = tuple(self._stored.shape[i] for i in self._times) or (1,)
        self.count = math.prod(self._time_shape)
        self.slab = max(1, _SLAB_VALUES // math.prod(self.shape))

        self.mean_gain, self._scale = self._measure_gain(), 1.0
        if normalize and self.mean_gain > 0:
            self.mean_gain, self._scale = 1.0, self.mean_gain**-0.5

    @property
    def fingerprint(self) -> str:
        """Tells this file, read in this way, from another of the same name."""
        ends = [self.read_unchecked(index, 1).tobytes() for index in (0, self.count - 1)]
        summary = f"{self.count} {self.mean_gain:.9g}".encode()
        return f"{self.path.name}:{zlib.crc32(b''.join([summary, *ends])):08x}"

    def read(self, start: int, count: int) -> np.ndarray:
        matrices = self.read_unchecked(start, count)
        finite = np.isfinite(matrices).all(axis=(1, 2))
        if not finite.all():
            index = (start + int(np.argmin(finite))) % self.count
            raise ValueError(
                f"{self.path}: matrix {index} holds NaN or infinity; remove or mend it"
            )
        return matrices

    def read_unchecked(self, start: int, count: int) -> np.ndarray:
        if count > self.count:
            return self.read_unchecked(0, self.count)[np.arange(start, start + count) % self.count]
        with np.errstate(all="ignore"):
            return (self._read_stored(start, count) * self._scale).astype(np.complex64, order="C")

    def _read_stored(self, start: int, count: int) -> np.ndarray:
        pieces = []
        while count:
            *outer, inner = map(int, np.unravel_index(start % self.count, self._time_shape))
            taken = min(count, self._time_shape[-1] - inner)
            positions: list[int | slice] = [*outer, slice(inner, inner + taken)]
            chosen = dict(zip(self._times, positions, strict=False))
            index = [chosen.get(axis, slice(None)) for axis in range(len(self.axes))]
            pieces.append(self._in_own_order(tuple(index)))
            start, count = start + taken, count - taken
        return np.concatenate(pieces)

    def _in_own_order(self, index: Index) -> np.ndarray:
        values = self._stored.read(index).astype(np.complex128)
        axes = [axis for axis, i in zip(self.axes, index, strict=True) if isinstance(i, slice)]
        values = values.transpose([axes.index(a) for a in (ax.PART, *ax.OWN_ORDER) if a in axes])
        if ax.PART in axes:
            values = values[0] + 1j * values[1]
        return values.reshape(-1, *self.shape)

    def _measure_gain(self) -> float:
        starts = range(0, self.count, self.slab)
        total, values = 0.0, 0
        for start in starts[:: math.ceil(len(starts) / _SCALE_SLABS)]:
            with np.errstate(all="ignore"):
                gains = np.abs(self._read_stored(start, min(self.slab, self.count - start))) ** 2
            finite = gains[np.isfinite(gains)]
            total, values = total + finite.sum(), values + finite.size
        return float(total / max(values, 1))


def _choose(
    kind: str, variables: dict[str, Variable], sizes: ax.Sizes, name: str, axes: ax.Axes | None
) -> tuple[str, Variable, ax.Axes]:
    variables = {key: value for key, value in variables.items() if math.prod(value.shape)}
    listing = ", ".join(f"{key} {value.shape}" for key, value in variables.items()) or "no numbers"
    if name:
        if name.lstrip("/") not in variables:
            raise ValueError(f"--variable {name} is not there; the file holds {listing}")
        variables = {name: variables[name.lstrip("/")]}
    if axes:
        variables = {key: _unfold(value, axes, sizes) for key, value in variables.items()}

    fitting = {
        key: value
        for key, value in variables.items()
        if (ax.fits(value.shape, axes, sizes) if axes else ax.possible(value.shape, sizes))
    }
    if not fitting:
        raise ValueError(_misfit(listing, variables, sizes, axes))
    # Beside a complex array, real ones are frequencies, positions and the like.
    names = [key for key, value in fitting.items() if value.is_complex] or list(fitting)
    if len(names) > 1:
        raise ValueError(f"{' or '.join(names)} could be the channel; choose one with --variable")
    stored = fitting[names[0]]
    return names[0], stored, axes or _infer_axes(kind, names[0], stored.shape, sizes)


def _unfold(stored: Variable, axes: ax.Axes, sizes: ax.Sizes) -> Variable:
    shape = ax.unfolded(stored.shape, axes, sizes)
    if shape is None:
        return stored
    return Variable.of(stored.read((slice(None),) * len(stored.shape)).reshape(shape))


def _misfit(
    listing: str, variables: dict[str, Variable], sizes: ax.Sizes, axes: ax.Axes | None
) -> str:
    wanted = [f"{n} {what}" for n, what in zip(sizes, ("users", "antennas"), strict=True) if n]
    wanted += [f"--axes {','.join(axes)}"] if axes else []
    message = f"it holds {listing}, and nothing fits {' and '.join(wanted) or 'a matrix'}"
    if not axes and any(
        ax.unfolded(value.shape, ax.OWN_ORDER, sizes) for value in variables.values()
    ):
        return f"{message}; if it lists one matrix after another, add --axes time,user,antenna"
    return f"{message}; check --users, --antennas and --axes"


def _infer_axes(kind: str, name: str, shape: tuple[int, ...], sizes: ax.Sizes) -> ax.Axes:
    own = ax.OWN_ORDER[-len(shape) :]
    if kind in ("npy", "recording") and ax.fits(shape, own, sizes):
        return own
    orders = ax.possible(shape, sizes)
    if len(orders) == 1 and sum(n > 1 for n in shape) <= 3 and (len(shape) <= 3 or shape[-1] != 2):
        return orders[0]
    if len(shape) == 2 and shape[0] == shape[1]:
        log.warning("%s is square, so rows are taken as users; else add --axes antenna,user", name)
        return own
    advice = "" if all(sizes) else "give --users and --antennas, or "
    examples = " or ".join(f"--axes {','.join(order)}" for order in orders[:2])
    raise ValueError(
        f"the order of the axes of {name} {shape} is not clear; {advice}name them, as in {examples}"
    )
