"""A user's channel file as a source of matrices."""

import math
import zlib
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...common import checks
from ...common.faults import log, with_progress
from . import axes as ax
from . import band
from .axes import Pick
from .choice import Wanted, choose
from .formats import open_container
from .variable import Container, Stack, Variable

_SCALE_SLABS = 64  # of a larger file, this many evenly spread slabs give the mean gain


@dataclass(frozen=True)
class Reading:
    """How to read a file. Each is the option of the same name; see docs/channel-files.md."""

    variable: str = ""
    axes: str = ""
    normalize: bool = False
    spacing: float = 0.0
    pick_users: str = ""
    pick_antennas: str = ""
    columns: str = ""
    skip_bad: bool = False


@dataclass(frozen=True, eq=False)
class ChannelArray:
    """An array that stands in for a NumPy file."""

    values: np.ndarray

    def container(self) -> Container:
        axes = (ax.TIME, ax.SUBCARRIER, ax.USER, ax.ANTENNA) if self.values.ndim == 4 else None
        return Container("npy", {"array": Variable.of(self.values)}, None, axes)

    def __str__(self) -> str:
        return f"array-{zlib.crc32(self.values.tobytes()):08x}"


class ChannelFile:
    """The file's matrices, repeated without end. Safe to read from several threads."""

    def __init__(
        self,
        path: str | Path | ChannelArray,
        users: int | None = None,
        antennas: int | None = None,
        *,
        container: Container | None = None,
        skip_zeros: bool = False,
        **options: Any,
    ) -> None:
        """The options are those of `Reading`. `skip_zeros` is for files that are small."""
        self.path, self._reading = Path(str(path)), Reading(**options)
        self.array = path if isinstance(path, ChannelArray) else None
        if self.array:
            container = self.array.container()
            container = container._replace(axes=None) if self._reading.axes else container
        reading, self.asked_size = self._reading, (users, antennas)
        self.given_spacing = checks.number("spacing", reading.spacing, least=0)
        container = container or open_container(self.path, reading.variable, reading.columns)
        self.kind, self.step_seconds = container.kind, container.step_seconds
        self.sample_rate, self._own_spacing = container.sample_rate, container.spacing
        if container.spacing and not math.isclose(
            self.given_spacing or container.spacing, container.spacing, rel_tol=1e-3
        ):
            raise checks.SettingError(
                f"{path} was recorded with a spacing of {container.spacing:g} Hz; "
                "leave out --spacing"
            )
        try:
            self._open(container, users, antennas)
        except checks.SettingError:
            raise
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None
        self.shape, self.slab = self._stack.shape, self._stack.slab
        self._kept: np.ndarray | None = None  # where some are left out, the others' numbers
        self._kept_placements: np.ndarray | None = None
        self._fault = ""
        self.mean_gain, self._scale = self._survey(skip_zeros), 1.0
        if reading.normalize and self.mean_gain > 0:
            self.mean_gain, self._scale = 1.0, self.mean_gain**-0.5

    @property
    def count(self) -> int:
        return self._stack.count if self._kept is None else len(self._kept)

    @property
    def placements(self) -> int:
        kept = self._kept_placements
        return self._stack.placements if kept is None else len(kept)

    @property
    def fingerprint(self) -> str:
        """Tells this file, read in this way, from another of the same name."""
        ends = [self.read_unchecked(index, 1).tobytes() for index in (0, self.count - 1)]
        summary = f"{self.count} {self.mean_gain:.9g}".encode()
        return f"{self.path.name}:{zlib.crc32(b''.join([summary, *ends])):08x}"

    def settings(self) -> dict[str, Any]:
        """Returns the options that read it in the same way again."""
        settled = {"variable": self.variable, "axes": ",".join(self.axes), "normalize": False}
        given = {name: value for name, value in asdict(self._reading).items() if value}
        return settled | given | {name: settled[name] for name in ("variable", "axes")}

    def require_usable(self) -> None:
        """Raises now for a bad matrix, so that a run does not stop half way."""
        if self._fault:
            raise ValueError(self._fault)

    def spacing(self, sample_rate: float, link_subcarriers: int) -> float:
        """Returns the spacing in Hz. By default it is the link's, and taps are samples."""
        if ax.TAP in self.axes:
            assert self.subcarriers is not None
            tap_rate = 1 / self.given_spacing if self.given_spacing else sample_rate
            return tap_rate / len(self.subcarriers)
        return self.given_spacing or self._own_spacing or sample_rate / link_subcarriers

    def placement(self, number: int) -> np.ndarray:
        """Returns the (subcarriers, K, Nt) channel at one time; a flat file has one subcarrier."""
        if self.subcarriers is None:
            return self.read(number, 1)
        if not self.placements:
            raise ValueError(f"{self.path}: each placement has a bad subcarrier")
        number %= self.placements
        number = number if self._kept_placements is None else int(self._kept_placements[number])
        matrices = self._scaled(self._stack.placement(number))
        if not np.isfinite(matrices).all():
            raise ValueError(self._not_finite(f"placement {number}"))
        return matrices

    def read(self, start: int, count: int) -> np.ndarray:
        matrices = self.read_unchecked(start, count)
        finite = np.isfinite(matrices).all(axis=(1, 2))
        if not finite.all():
            raise ValueError(self._not_finite(f"matrix {(start + finite.argmin()) % self.count}"))
        return matrices

    def read_unchecked(self, start: int, count: int) -> np.ndarray:
        if count > self.count:
            return self.read_unchecked(0, self.count)[np.arange(start, start + count) % self.count]
        numbers = np.arange(start, start + count) % self.count
        return self._scaled(
            self._stack.take(numbers if self._kept is None else self._kept[numbers])
        )

    def _scaled(self, values: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return (values * self._scale).astype(np.complex64, order="C")

    def _not_finite(self, what: str) -> str:
        return f"{self.path}: {what} holds NaN or infinity; mend it, or add --skip-bad"

    def _open(self, container: Container, users: int | None, antennas: int | None) -> None:
        reading = self._reading
        picks = [
            Pick(what, text) if text else None
            for what, text in (("users", reading.pick_users), ("antennas", reading.pick_antennas))
        ]
        wanted = Wanted((users, antennas), (picks[0], picks[1]))
        axes = ax.parse(reading.axes) if reading.axes else None
        self.variable, stored, self.axes = choose(container, wanted, reading.variable, axes)
        if axes and container.axes and axes[-2:] != container.axes[-2:]:
            log.warning("%s names its own axes, so --axes is not used", self.path.name)
        for axis, pick in zip((ax.USER, ax.ANTENNA), picks, strict=True):
            place = self.axes.index(axis)
            if pick and (places := pick.of(stored.shape[place])) is not None:
                stored = stored.taking(place, places)
            if stored.shape[place] > checks.MAX_SIZE:
                raise ValueError(
                    f"as {','.join(self.axes)} it has {stored.shape[place]} {axis}s, and the most "
                    f"is {checks.MAX_SIZE}; check --axes, or choose some with --pick-{axis}s"
                )
        if not stored.is_complex and ax.PART not in self.axes:
            log.warning("%s: reading %s as a real-valued channel", self.path, self.variable)
        stored, self.subcarriers = band.as_subcarriers(stored, self.axes, container.subcarriers)
        if reading.spacing and self.subcarriers is None:
            raise ValueError("--spacing needs a subcarrier or a tap axis in --axes")
        self._stack = Stack(stored, self.axes)

    def _survey(self, skip_zeros: bool) -> float:
        """Finds the bad matrices, and returns the mean gain of the others."""
        stack, skip_bad = self._stack, self._reading.skip_bad
        starts = range(0, stack.count, stack.slab)
        looked_at = starts if skip_bad else starts[:: math.ceil(len(starts) / _SCALE_SLABS)]
        skip_zeros = skip_bad or (skip_zeros and len(looked_at) == len(starts))
        total, values, spoilt, empty = 0.0, 0, [], []
        for start in with_progress(looked_at, f"parts of {self.path.name}"):
            matrices = stack.take(np.arange(start, min(start + stack.slab, stack.count)))
            with np.errstate(all="ignore"):
                gains = np.abs(matrices) ** 2
            finite, zero = np.isfinite(gains), ~matrices.any(axis=(1, 2))
            spoilt.append(start + np.flatnonzero(bad := ~finite.all(axis=(1, 2))))
            empty.append(start + np.flatnonzero(zero))
            counted = gains[finite & ~(bad & skip_bad | zero & skip_zeros)[:, None, None]]
            total, values = total + counted.sum(), values + counted.size
        self._set_aside(np.concatenate(spoilt), np.concatenate(empty), skip_zeros)
        return float(total / max(values, 1))

    def _set_aside(self, spoilt: np.ndarray, empty: np.ndarray, skip_zeros: bool) -> None:
        good, name = np.ones(self._stack.count if skip_zeros else 0, bool), self.path.name
        if len(spoilt) and self._reading.skip_bad:
            good[spoilt] = False
            log.warning("%s: leaving out %d matrices with NaN or infinity", name, len(spoilt))
        elif len(spoilt):
            others = f" (and {len(spoilt) - 1} more)" if len(spoilt) > 1 else ""
            self._fault = self._not_finite(f"matrix {spoilt[0]}{others}")
        if len(empty) and skip_zeros:
            good[empty] = False
            log.warning("%s: leaving out %d matrices that are only zeros", name, len(empty))
        elif len(empty):
            log.warning("%s has matrices that are only zeros; --skip-bad leaves them out", name)
        if not good.all():
            if not good.any():
                raise ValueError(f"{self.path}: every matrix holds NaN or only zeros")
            self._kept = np.flatnonzero(good)
            self._kept_placements = np.flatnonzero(self._stack.whole_placements(good))
