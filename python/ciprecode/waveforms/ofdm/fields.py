"""The bits of the OFDM header."""

import binascii
from typing import NamedTuple

import numpy as np

from ...coding import convolutional
from ...coding.constellations import MODULATIONS, Modulation
from ..interface import NUMBER_BITS, Contents

VERSION = 1
_SETTING_BITS = (4, 7, 7, 12, 8)
_SETTINGS_CHECK_BITS = 6
_FRAME_BITS = (4, 17, NUMBER_BITS)  # modulation, session, number
_STREAM_BITS, _CHECK_BITS = 3, 16
_LABEL_BITS = sum(_SETTING_BITS) + _SETTINGS_CHECK_BITS
_MODULATIONS = list(MODULATIONS.values())  # their order is part of the format
SESSIONS = 2 ** _FRAME_BITS[1]


class Settings(NamedTuple):
    """They come first and have a check of their own, so that any receiver can read them."""

    version: int
    users: int
    antennas: int
    frame_symbols: int
    seed: int  # a hash of it

    @classmethod
    def of(cls, users: int, antennas: int, frame_symbols: int, seed: int) -> "Settings":
        hashed = binascii.crc32(seed.to_bytes(8, "little")) & 0xFF
        return cls(VERSION, users, antennas, frame_symbols, hashed)

    def bits(self) -> np.ndarray:
        values = self._replace(users=self.users - 1, antennas=self.antennas - 1)
        return _with_check(_pack(values, _SETTING_BITS), _SETTINGS_CHECK_BITS)


def header_bits(users: int) -> int:
    return _LABEL_BITS + sum(_FRAME_BITS) + _STREAM_BITS * users + _CHECK_BITS


def coded_header_bits(users: int) -> int:
    return convolutional.coded_length(header_bits(users))


def write(settings: Settings, modulation: Modulation, contents: Contents) -> np.ndarray:
    values = _MODULATIONS.index(modulation), contents.session, contents.number, *contents.streams
    own = _pack(values, _FRAME_BITS + (_STREAM_BITS,) * settings.users)
    return _with_check(np.concatenate([settings.bits(), own]), _CHECK_BITS)


def read_settings(bits: np.ndarray) -> Settings | None:
    version, users, antennas, *rest = _unpack(bits, _SETTING_BITS)
    settings = Settings(version, users + 1, antennas + 1, *rest)
    return settings if np.array_equal(settings.bits(), bits[:_LABEL_BITS]) else None


def read(bits: np.ndarray, users: int) -> tuple[Modulation, Contents] | None:
    if not np.array_equal(_with_check(bits[:-_CHECK_BITS], _CHECK_BITS), bits):
        return None
    widths = _FRAME_BITS + (_STREAM_BITS,) * users
    modulation, session, number, *streams = _unpack(bits[_LABEL_BITS:], widths)
    if modulation >= len(_MODULATIONS):
        return None
    return _MODULATIONS[modulation], Contents(number, np.array(streams), session)


def _pack(values: tuple[int, ...], widths: tuple[int, ...]) -> np.ndarray:
    text = "".join(f"{value:0{width}b}" for value, width in zip(values, widths, strict=True))
    return np.frombuffer(text.encode(), np.uint8) & 1


def _unpack(bits: np.ndarray, widths: tuple[int, ...]) -> list[int]:
    text, ends = (bits + ord("0")).tobytes(), np.cumsum(widths).tolist()
    return [int(text[end - width : end], 2) for end, width in zip(ends, widths, strict=True)]


def _with_check(bits: np.ndarray, width: int) -> np.ndarray:
    check = binascii.crc_hqx(np.packbits(bits).tobytes(), 0xFFFF) % 2**width
    return np.concatenate([bits, _pack((check,), (width,))])
