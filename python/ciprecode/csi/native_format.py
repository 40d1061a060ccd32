"""The `native` wire format. See docs/csi.md."""

import math
import struct

import numpy as np

from .update import VALUE, MalformedError, Update, parse_values

MAGIC = b"CIPC"
VERSION = 1
MAX_HOLD = 2**32 - 1
_HEADER = struct.Struct("<4sHHHhIIfQ")
_ALL_USERS = -1


def encode(update: Update) -> bytes:
    count, rows, antennas = update.matrices.shape
    user = _ALL_USERS if update.user is None else update.user
    header = _HEADER.pack(
        MAGIC,
        VERSION,
        rows,
        antennas,
        user,
        count,
        update.hold,
        update.noise_power,
        update.first_symbol,
    )
    return b"".join([header, np.ascontiguousarray(update.matrices, VALUE).data])


def decode(message: bytes | memoryview) -> Update:
    if message[:4] != MAGIC:
        raise MalformedError(f"it does not start with {MAGIC.decode()}")
    if len(message) < _HEADER.size:
        raise MalformedError(f"its header is cut off after {len(message)} of {_HEADER.size} bytes")
    _, version, rows, antennas, user, count, hold, noise_power, first = _HEADER.unpack_from(message)
    if version != VERSION:
        raise MalformedError(f"its version is {version}, and this release reads {VERSION}")
    if 0 in (rows, antennas, count, hold):
        raise MalformedError("zero rows, antennas, matrices or symbols a matrix")
    if user < _ALL_USERS or (user != _ALL_USERS and rows != 1):
        raise MalformedError(f"user {user} with {rows} rows; use -1 for whole matrices")
    if not 0 <= noise_power < math.inf:
        raise MalformedError(f"noise power {noise_power}; use 0 when it is unknown")
    expected = _HEADER.size + count * rows * antennas * VALUE.itemsize
    if len(message) != expected:
        raise MalformedError(
            f"length {len(message)}, but {count} matrices of {rows} x {antennas} make {expected}"
        )
    matrices = parse_values(message, _HEADER.size).reshape(count, rows, antennas)
    return Update(matrices, first, hold, None if user == _ALL_USERS else user, noise_power)
