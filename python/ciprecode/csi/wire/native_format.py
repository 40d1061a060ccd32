"""The `native` wire format. See docs/csi.md."""

import math
import struct
from functools import lru_cache

import numpy as np

from ..update import VALUE, MalformedError, Update, parse_values

MAGIC = b"CIPC"
FLAT_VERSION, WIDEBAND_VERSION = 1, 2
WIDEBAND_START = MAGIC + WIDEBAND_VERSION.to_bytes(2, "little")
MAX_HOLD = 2**32 - 1
MAX_SUBCARRIERS = 4096
_HEADER = struct.Struct("<4sHHHhIIfQ")
_WIDEBAND_HEADER = struct.Struct("<II")  # subcarriers, and bytes of the acknowledgement
_INDEX = np.dtype("<i2")
_ALL_USERS = -1


def encode(update: Update) -> bytes:
    rows, antennas = update.matrices.shape[-2:]
    header = _HEADER.pack(
        MAGIC,
        FLAT_VERSION if update.subcarriers is None else WIDEBAND_VERSION,
        rows,
        antennas,
        _ALL_USERS if update.user is None else update.user,
        len(update.matrices),
        update.hold,
        update.noise_power,
        update.first_symbol,
    )
    values = np.ascontiguousarray(update.matrices, VALUE).data
    if update.subcarriers is None:
        return b"".join([header, values])
    sizes = _WIDEBAND_HEADER.pack(len(update.subcarriers), len(update.acknowledgement))
    return b"".join(
        [header, sizes, values, update.subcarriers.astype(_INDEX).data, update.acknowledgement]
    )


def decode(message: bytes | memoryview) -> Update:
    if message[:4] != MAGIC:
        raise MalformedError(f"it does not start with {MAGIC.decode()}")
    if len(message) < _HEADER.size:
        raise MalformedError(f"its header is cut off after {len(message)} of {_HEADER.size} bytes")
    _, version, rows, antennas, user, count, hold, noise_power, first = _HEADER.unpack_from(message)
    if version not in (FLAT_VERSION, WIDEBAND_VERSION):
        raise MalformedError(f"its version is {version}, and this release reads 1 and 2")
    if 0 in (rows, antennas, count, hold):
        raise MalformedError("zero rows, antennas, matrices or symbols a matrix")
    if user < _ALL_USERS or (user != _ALL_USERS and rows != 1):
        raise MalformedError(f"user {user} with {rows} rows; use -1 for whole matrices")
    if not 0 <= noise_power < math.inf:
        raise MalformedError(f"noise power {noise_power}; use 0 when it is unknown")
    facts = first, hold, None if user == _ALL_USERS else user, noise_power
    if version == WIDEBAND_VERSION:
        matrices, subcarriers, acknowledgement = _wideband(
            memoryview(message), count, rows, antennas
        )
        return Update(matrices, *facts, subcarriers, acknowledgement)
    expected = _HEADER.size + count * rows * antennas * VALUE.itemsize
    if len(message) != expected:
        raise MalformedError(
            f"length {len(message)}, but {count} matrices of {rows} x {antennas} make {expected}"
        )
    return Update(parse_values(message, _HEADER.size).reshape(count, rows, antennas), *facts)


def _wideband(
    message: memoryview, count: int, rows: int, antennas: int
) -> tuple[np.ndarray, np.ndarray, bytes]:
    start = _HEADER.size + _WIDEBAND_HEADER.size
    if len(message) < start:
        raise MalformedError(f"its header is cut off after {len(message)} of {start} bytes")
    width, acknowledgement_bytes = _WIDEBAND_HEADER.unpack_from(message, _HEADER.size)
    if not 0 < width <= MAX_SUBCARRIERS:
        raise MalformedError(f"{width} subcarriers; version 2 has from 1 to {MAX_SUBCARRIERS}")
    values_end = start + count * width * rows * antennas * VALUE.itemsize
    indices_end = values_end + width * _INDEX.itemsize
    if len(message) != indices_end + acknowledgement_bytes:
        raise MalformedError(
            f"length {len(message)}, but {count} times {width} subcarriers of {rows} x {antennas} "
            f"make {indices_end + acknowledgement_bytes}"
        )
    subcarriers = _subcarriers(bytes(message[values_end:indices_end]))
    matrices = parse_values(message[:values_end], start).reshape(count, width, rows, antennas)
    return matrices, subcarriers, bytes(message[indices_end:])


@lru_cache(maxsize=4)
def _subcarriers(data: bytes) -> np.ndarray:
    """Parses the list of subcarriers once for all reports that have the same."""
    subcarriers = np.frombuffer(data, _INDEX).astype(int)
    if (subcarriers[1:] <= subcarriers[:-1]).any():
        raise MalformedError("its subcarriers are not in rising order")
    subcarriers.flags.writeable = False
    return subcarriers
