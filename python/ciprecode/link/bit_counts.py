"""The answer to a frame of the seeded payload: how many of its bits were wrong."""

import struct

_LAYOUT, _MARK = struct.Struct("<4sII"), b"CIB1"


def pack_bit_counts(errors: int, bits: int) -> bytes:
    return _LAYOUT.pack(_MARK, errors, bits)


def parse_bit_counts(data: bytes) -> tuple[int, int] | None:
    if len(data) != _LAYOUT.size:
        return None
    mark, errors, bits = _LAYOUT.unpack(data)
    return (errors, bits) if mark == _MARK and errors <= bits else None
