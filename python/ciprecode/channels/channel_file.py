"""A user's channel file as a source of matrices."""

import math
import zlib
from pathlib import Path

import numpy as np

from .. import checks
from ..faults import log
from . import axes as ax
from . import band
from .containers import Container, Index, Variable, open_container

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
        spacing: float = 0.0,
        container: Container | None = None,
    ) -> None:
        self.path, self.normalized = Path(path), bool(normalize)
        self.given_spacing = checks.number("spacing", spacing, least=0)
        self.kind, variables, numbered = container or open_container(self.path)
        if numbered is not None:
            axes = axes or "time,subcarrier,user,antenna"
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
        self.subcarriers: np.ndarray | None = None
        self._band = next(
            (i for i, a in enumerate(self.axes) if a in (ax.SUBCARRIER, ax.TAP)), None
        )
        if self._band is not None:
            self._number_subcarriers(self._band, numbered)
        elif spacing:
            raise ValueError(f"{path}: --spacing needs a subcarrier or a tap axis in --axes")
        # As flat matrices, subcarriers count as time.
        self._roles = [ax.TIME if i == self._band else axis for i, axis in enumerate(self.axes)]
        self._times = [i for i, axis in enumerate(self._roles) if axis == ax.TIME]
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

    @property
    def placements(self) -> int:
        return self.count // (1 if self.subcarriers is None else len(self.subcarriers))

    def spacing(self, sample_rate: float, link_subcarriers: int) -> float:
        """Of its subcarriers, in Hz. By default they are the link's, and taps are samples."""
        if ax.TAP in self.axes:
            assert self.subcarriers is not None
            tap_rate = 1 / self.given_spacing if self.given_spacing else sample_rate
            return tap_rate / len(self.subcarriers)
        return self.given_spacing or sample_rate / link_subcarriers

    def placement(self, number: int) -> np.ndarray:
        """(subcarriers, K, Nt) at one time; a flat file has one subcarrier."""
        if self._band is None:
            return self.read(number, 1)
        others = [axis for axis in self._times if axis != self._band]
        places = np.unravel_index(
            number % self.placements, [self._stored.shape[i] for i in others] or 1
        )
        chosen = dict(zip(others, map(int, places), strict=False))
        index = tuple(chosen.get(axis, slice(None)) for axis in range(len(self.axes)))
        with np.errstate(all="ignore"):
            matrices = (self._in_own_order(index) * self._scale).astype(np.complex64, order="C")
        if not np.isfinite(matrices).all():
            raise ValueError(
                f"{self.path}: placement {number % self.placements} holds NaN or infinity; "
                "remove or mend it"
            )
        return matrices

    def _number_subcarriers(self, axis: int, numbered: np.ndarray | None) -> None:
        """Null subcarriers are left out. A few placements show which they are."""
        if ax.TAP in self.axes:
            self._stored = band.from_taps(self._stored, axis)
            self.subcarriers = np.arange(self._stored.shape[axis]) - self._stored.shape[axis] // 2
            return
        steps = [
            -(-n // 4) if a == ax.TIME else 1
            for a, n in zip(self.axes, self._stored.shape, strict=True)
        ]
        values = np.moveaxis(self._stored.read(tuple(slice(None, None, n) for n in steps)), axis, 0)
        alive = (np.isfinite(values) & (values != 0)).reshape(len(values), -1).any(axis=1)
        if not alive.any():
            raise ValueError(f"{self.path}: all of its subcarriers are null")
        places, self.subcarriers = band.live_subcarriers(alive)
        if numbered is not None:
            places, self.subcarriers = np.flatnonzero(alive), numbered[alive]
        if not np.array_equal(places, np.arange(len(alive))):
            log.info("%s: leaving out %d null subcarriers", self.path.name, (~alive).sum())
            self._stored = self._stored.along(axis, len(places), lambda whole: whole[places])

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
        axes = [axis for axis, i in zip(self._roles, index, strict=True) if isinstance(i, slice)]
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
