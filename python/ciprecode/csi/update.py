"""One piece of CSI, whatever format it came in."""

from typing import NamedTuple

import numpy as np

from ..common.faults import Faults
from ..precoding.runs import Runs, span

MAX_MESSAGE_BYTES = 16 * 2**20
VALUE = np.dtype("<c8")
_ONE_GOOD = np.frombuffer(b"\1", bool)


class MalformedError(ValueError):
    """A message that is not what its format says."""


class Update(NamedTuple):
    matrices: np.ndarray  # (N, K, Nt), or (N, 1, Nt) for one user's rows; (N, S, K, Nt) if wideband
    first_symbol: int
    hold: int = 1  # symbols that each matrix lasts
    user: int | None = None
    noise_power: float = 0.0  # at the sender, in the units of the matrices; 0 if unknown
    subcarriers: np.ndarray | None = None  # (S,) rising, counted from the centre; None if flat
    acknowledgement: bytes = b""  # from a receiver to the transmitter, with wideband CSI

    @property
    def end(self) -> int:
        return self.first_symbol + len(self.matrices) * self.hold

    @property
    def rows(self) -> slice:
        return slice(None) if self.user is None else slice(self.user, self.user + 1)

    def runs(self, start: int, count: int) -> Runs:
        first, lengths = span(start - self.first_symbol, count, self.hold)
        return Runs(self.matrices[first : first + len(lengths)], lengths)


def parse_values(message: bytes | memoryview, offset: int = 0) -> np.ndarray:
    """Returns the bytes as complex64 values, without a copy unless they are misaligned."""
    values = np.frombuffer(message, VALUE, offset=offset)
    return values if values.flags.aligned else values.copy()


def usable(matrices: np.ndarray) -> np.ndarray:
    """Returns for each complex64 matrix whether it is finite and not all zero."""
    if len(matrices) == 1 and 0 < complex(np.vdot(matrices, matrices)).real < np.inf:
        return _ONE_GOOD  # reports come singly, thousands a second
    parts = np.ascontiguousarray(matrices).view(np.float32).reshape(len(matrices), -1)
    with np.errstate(all="ignore"):  # a signalling NaN warns even in a comparison
        energy = np.einsum("ij,ij->i", parts, parts)
        good = (energy > 0) & (energy < np.inf)
        if not good.all():  # the squares may only have left float32's range
            doubtful = parts[~good]
            good[~good] = np.isfinite(doubtful).all(axis=1) & doubtful.any(axis=1)
    return good


def is_unmeasured(update: Update) -> bool:
    """Tells whether this is a receiver's report on a frame whose training was spoilt."""
    wideband = update.user is not None and update.subcarriers is not None
    return wideband and update.noise_power > 0 and not update.matrices.any()


def csi_faults() -> Faults:
    """Makes the fault counters that docs/csi.md describes."""
    kinds = "rejected bad_matrices late duplicates reordered gaps stale waits disconnects"
    return Faults(*(f"csi_{kind}" for kind in kinds.split()))
