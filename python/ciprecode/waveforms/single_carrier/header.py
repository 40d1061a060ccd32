"""The frame header: the frame's number, and which users its payload serves."""

import binascii
import struct
from typing import NamedTuple

import numpy as np

from ..interface import FRAME_NUMBERS, NUMBER_BITS
from .layout import CHECK_BITS, HEADER_COPIES, VERSION, Layout

_MOST_WRONG_BITS = 3  # for a header that fails its check to pass as the expected one


class Header(NamedTuple):
    number: int
    served: np.ndarray  # (users,) bool


def _to_bits(value: int, width: int) -> np.ndarray:
    return (value >> np.arange(width - 1, -1, -1)) & 1 == 1


def _bits(layout: Layout, header: Header) -> np.ndarray:
    padding = np.zeros(layout.users % 2, bool)
    body = np.concatenate([_to_bits(header.number, NUMBER_BITS), header.served, padding])
    # Checking the settings too keeps a receiver with other ones from counting nonsense.
    settings = struct.pack(
        "<HHHHIQ", VERSION, layout.users, layout.antennas, layout.order, layout.symbols, layout.seed
    )
    check = binascii.crc_hqx(settings + np.packbits(body).tobytes(), 0xFFFF)
    return np.concatenate([body, _to_bits(check, CHECK_BITS)])


def modulate(layout: Layout, header: Header) -> np.ndarray:
    """Returns (symbols, antennas). Each copy has other beams, so that no user is in a null."""
    levels = (1 - 2.0 * _bits(layout, header)) * 0.5**0.5
    return np.tile(levels[0::2] + 1j * levels[1::2], HEADER_COPIES)[:, None] * layout.header_beams


def demodulate(
    layout: Layout, received: np.ndarray, row: np.ndarray, previous: Header | None
) -> Header | None:
    """`previous` is the header of the frame just before, if that was heard."""
    combined = (
        (received * (layout.header_beams @ row).conj()).reshape(HEADER_COPIES, -1).sum(axis=0)
    )
    bits = np.column_stack([combined.real, combined.imag]).ravel() < 0
    number = int(bits[:NUMBER_BITS] @ (1 << np.arange(NUMBER_BITS - 1, -1, -1)))
    header = Header(number, bits[NUMBER_BITS : NUMBER_BITS + layout.users])
    if np.array_equal(_bits(layout, header), bits):
        return header
    if previous is None:
        return None
    masks = previous.served, np.ones(layout.users, bool), np.zeros(layout.users, bool)
    guesses = [Header((previous.number + 1) % FRAME_NUMBERS, mask) for mask in masks]
    wrong = [np.count_nonzero(_bits(layout, guess) != bits) for guess in guesses]
    return guesses[int(np.argmin(wrong))] if min(wrong) <= _MOST_WRONG_BITS else None
