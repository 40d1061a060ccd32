"""A receiver's state, which travels beside its reports. See docs/csi.md."""

import math
import struct
from dataclasses import astuple, dataclass
from typing import NamedTuple

import numpy as np

from ...coding.constellations import MODULATIONS
from ..update import MalformedError

MAGIC = b"CIPS"
MOST_POINTS, MOST_GAINS = 128, 64
_STEPS = 256  # of a point's coordinate, and of a decibel


class Totals(NamedTuple):
    """Since the receiver started, so that a lost message loses nothing."""

    samples: int = 0
    frames: int = 0
    missed_frames: int = 0
    bits: int = 0
    bit_errors: int = 0
    words: int = 0
    failed_words: int = 0
    packets: int = 0
    lost_packets: int = 0
    delivered_bytes: int = 0


_HEADER = struct.Struct(f"<4sHH?BBxff{len(Totals._fields)}Q")


_TRAILER = struct.Struct("<5f8sQ")  # the health, the modulation, and the unserved frames


@dataclass(frozen=True)
class Health:
    """What a receiver can tell of its recent signal. A figure is None while it is unknown."""

    level_dbfs: float | None = None
    clipped_share: float | None = None  # of the real and imaginary parts
    undistorted_snr_db: float | None = None
    distortion_db: float | None = None  # over the signal
    burst_share: float | None = None  # of the symbols, that a burst of noise has hit


class Status(NamedTuple):
    user: int
    locked: bool
    snr_db: float
    carrier_offset: float  # cycles a sample
    totals: Totals
    points: np.ndarray  # some of the newest payload symbols, of a size near 1
    gains_db: np.ndarray  # across the subcarriers, over the noise
    health: Health = Health()  # from here on, version 2 alone
    modulation: str = ""  # of the last frame that served this user
    unserved_frames: int | None = None


def encode(status: Status, version: int = 1) -> bytes:
    user, locked, snr_db, offset, totals, points, gains, health, modulation, unserved = status
    sizes = len(points), len(gains)
    values = np.concatenate([_STEPS * points.astype(complex).view(float), _STEPS * gains])
    octets = np.clip(np.rint(np.nan_to_num(values)), -32767, 32767).astype("<i2").tobytes()
    first = _HEADER.pack(MAGIC, version, user, locked, *sizes, snr_db, offset, *totals) + octets
    figures = (math.nan if value is None else value for value in astuple(health))
    return first + (
        _TRAILER.pack(*figures, modulation.encode(), unserved or 0) if version > 1 else b""
    )


def decode(message: bytes | memoryview) -> Status:
    if len(message) < _HEADER.size:
        raise MalformedError("a receiver's status is cut off")
    _, version, user, locked, points, gains, snr_db, offset, *totals = _HEADER.unpack_from(message)
    if version not in (1, 2):
        raise MalformedError(f"a receiver's status has version {version}; upgrade gr-ciprecode")
    end = _HEADER.size + 4 * points + 2 * gains
    size = end if version == 1 else end + _TRAILER.size
    if len(message) != size or not math.isfinite(snr_db + offset):
        raise MalformedError("a receiver's status is damaged")
    values = np.frombuffer(message[_HEADER.size : end], "<i2").astype(float)
    symbols = values[: 2 * points].view(complex) / _STEPS
    gains_db = values[2 * points :] / _STEPS
    status = Status(user, locked, snr_db, offset, Totals(*totals), symbols, gains_db)
    if version == 1:
        return status
    *figures, name, unserved = _TRAILER.unpack_from(message, end)
    health = Health(*(value if math.isfinite(value) else None for value in figures))
    modulation = name.rstrip(b"\0").decode("latin-1")
    known = modulation if modulation in MODULATIONS else ""
    return status._replace(health=health, modulation=known, unserved_frames=unserved)
