"""What GNU Radio's stock ZMQ sinks send, parsed within fixed limits.

`pmt.deserialize_str` trusts length fields and recurses without bound, so it never sees these bytes.
"""

import struct

import numpy as np

from ..update import VALUE, MalformedError, parse_values

MAX_DEPTH = 32
MAX_OBJECTS = 20_000  # in one message's tags or metadata

_TAG_MAGIC = b"\xf0\x5f\x01"  # 0x5FF0 and version 1
_SYMBOL, _PAIR, _VECTOR, _DICT, _UNIFORM, _TUPLE = 0x02, 0x07, 0x08, 0x09, 0x0A, 0x0C
# true, false, int32, double, complex, nil, uint64, int64
_FIXED_SIZES = {0x00: 0, 0x01: 0, 0x03: 4, 0x04: 8, 0x05: 16, 0x06: 0, 0x0B: 8, 0x0D: 8}
_ELEMENTS = [np.dtype(f">{sign}{size}") for size in (1, 2, 4, 8) for sign in "ui"]
_ELEMENTS += [np.dtype(code) for code in (">f4", ">f8", ">c8", ">c16")]


class CutVectorError(MalformedError):
    """A vector with less data than its header says."""

    def __init__(self, claimed: int) -> None:
        super().__init__(f"its vector of {claimed} values is cut off")
        self.claimed = claimed


class _Reader:
    def __init__(self, message: bytes | memoryview) -> None:
        self.rest = memoryview(message)
        self._objects = 0

    def take(self, size: int) -> memoryview:
        if size > len(self.rest):
            raise MalformedError("it ends in the middle of a field")
        taken, self.rest = self.rest[:size], self.rest[size:]
        return taken

    def integer(self, code: str) -> int:
        return struct.unpack(code, self.take(struct.calcsize(code)))[0]

    def uniform_vector(self) -> np.ndarray:
        element, count = self.integer("B"), self.integer(">I")
        self.take(self.integer("B"))  # padding
        if element >= len(_ELEMENTS):
            raise MalformedError(f"unknown PMT element type {element:#04x}")
        dtype = _ELEMENTS[element]
        if count * dtype.itemsize > len(self.rest):
            raise CutVectorError(count)
        return np.frombuffer(self.take(count * dtype.itemsize), dtype)

    def skip_pmts(self, count: int, depth: int = 0) -> None:
        if depth > MAX_DEPTH:
            raise MalformedError(f"nested more than {MAX_DEPTH} deep")
        while count:
            self._objects += 1
            if self._objects + count - 1 > MAX_OBJECTS:
                raise MalformedError(f"more than {MAX_OBJECTS} PMT objects")
            count -= 1
            kind = self.integer("B")
            if kind in _FIXED_SIZES:
                self.take(_FIXED_SIZES[kind])
            elif kind == _SYMBOL:
                self.take(self.integer(">H"))
            elif kind == _UNIFORM:
                self.uniform_vector()
            elif kind in (_PAIR, _DICT):
                self.skip_pmts(1, depth + 1)
                count += 1  # a list's tail is no deeper than its head
            elif kind in (_VECTOR, _TUPLE):
                self.skip_pmts(self.integer(">I"), depth + 1)
            else:
                raise MalformedError(f"unknown PMT type {kind:#04x}")


def parse_raw(message: bytes | memoryview) -> np.ndarray:
    if len(message) == 0 or len(message) % VALUE.itemsize:
        raise MalformedError(f"{len(message)} bytes are not a whole number of complex64 values")
    return parse_values(message)


def parse_tagged(message: bytes | memoryview) -> tuple[int, np.ndarray]:
    """Returns the offset of a tagged message's first item, and its values."""
    if message[:3] != _TAG_MAGIC:
        raise MalformedError("it has no tag header; set Pass Tags to Yes in the sink")
    reader = _Reader(message[3:])
    offset, tags = reader.integer("<Q"), reader.integer("<Q")
    for _ in range(tags):
        reader.take(8)
        reader.skip_pmts(3)
    return offset, parse_raw(reader.rest)


def parse_pdu(message: bytes | memoryview, swapped: bool = False) -> np.ndarray:
    """Returns the values of a c32 or c64 vector, alone or paired with metadata.

    `swapped` is for GNU Radio 3.9.0 to 3.10.4, which write each value of a c32 vector as (im, re).
    """
    reader = _Reader(message)
    kind = reader.integer("B")
    if kind in (_PAIR, _DICT):
        reader.skip_pmts(1)
        kind = reader.integer("B")
    if kind != _UNIFORM:
        raise MalformedError("it is neither a PMT vector nor a PDU")
    values = reader.uniform_vector()
    if values.dtype.kind != "c":
        raise MalformedError(f"its vector holds {values.dtype.name}; send a c32 or c64 vector")
    if len(reader.rest):
        raise MalformedError(f"{len(reader.rest)} bytes follow its vector")
    if swapped and values.itemsize == VALUE.itemsize:
        return values.view(">u8").astype("<u8").view(VALUE)
    with np.errstate(all="ignore"):  # an infinity is dealt with as a bad matrix
        return values.astype(VALUE)
