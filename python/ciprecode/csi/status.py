"""A receiver's state, which travels beside its reports. See docs/csi.md."""

import math
import struct
from typing import NamedTuple

import numpy as np

from .update import MalformedError

MAGIC, VERSION = b"CIPS", 1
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


class Status(NamedTuple):
    user: int
    locked: bool
    snr_db: float
    carrier_offset: float  # cycles a sample
    totals: Totals
    points: np.ndarray  # some of the newest payload symbols, of a size near 1
    gains_db: np.ndarray  # across the subcarriers, over the noise


def encode(status: Status) -> bytes:
    user, locked, snr_db, offset, totals, points, gains = status
    sizes = len(points), len(gains)
    values = np.concatenate([_STEPS * points.astype(complex).view(float), _STEPS * gains])
    octets = np.clip(np.rint(np.nan_to_num(values)), -32767, 32767).astype("<i2").tobytes()
    return _HEADER.pack(MAGIC, VERSION, user, locked, *sizes, snr_db, offset, *totals) + octets


def decode(message: bytes | memoryview) -> Status:
    if len(message) < _HEADER.size:
        raise MalformedError("a receiver's status is cut off")
    _, version, user, locked, points, gains, snr_db, offset, *totals = _HEADER.unpack_from(message)
    if version != VERSION:
        raise MalformedError(f"a receiver's status has version {version}; upgrade gr-ciprecode")
    if len(message) != _HEADER.size + 4 * points + 2 * gains or not math.isfinite(snr_db + offset):
        raise MalformedError("a receiver's status is damaged")
    values = np.frombuffer(message, "<i2", offset=_HEADER.size).astype(float)
    symbols = values[: 2 * points].view(complex) / _STEPS
    gains_db = values[2 * points :] / _STEPS
    return Status(user, locked, snr_db, offset, Totals(*totals), symbols, gains_db)
