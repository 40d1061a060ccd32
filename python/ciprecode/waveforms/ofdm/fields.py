"""The bits of the OFDM header, as text of 0 and 1."""

import binascii
from functools import lru_cache
from itertools import accumulate, pairwise, starmap
from typing import NamedTuple

from ...coding import convolutional
from ...coding.constellations import MODULATIONS, Modulation
from ..interface import NUMBER_BITS, Contents

VERSION = 1
_SETTING_BITS = (4, 7, 7, 12, 8)
_SETTINGS_CHECK_BITS = 6
_FRAME_BITS = (4, 17, NUMBER_BITS)  # modulation, session, number
_RATE_BITS, CHECK_BITS = 3, 16
_LABEL_BITS = sum(_SETTING_BITS) + _SETTINGS_CHECK_BITS
WITH_RECEIVE = [MODULATIONS[name] for name in ("bpsk", "qpsk", "16qam", "64qam", "256qam")]
# Each modulation, and whether its method has a receiving side. Their order is part of the format.
_KINDS = [(each, False) for each in MODULATIONS.values()] + [(each, True) for each in WITH_RECEIVE]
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


@lru_cache(16)
def _label(settings: Settings) -> str:
    values = settings._replace(users=settings.users - 1, antennas=settings.antennas - 1)
    return _with_check(_pack(values, _SETTING_BITS), _SETTINGS_CHECK_BITS)


def header_bits(users: int) -> int:
    return _LABEL_BITS + sum(_frame_widths(users)) + CHECK_BITS


def coded_header_bits(users: int) -> int:
    return convolutional.coded_length(header_bits(users))


def write(settings: Settings, modulation: Modulation, contents: Contents) -> str:
    values = _KINDS.index((modulation, contents.needs_receive)), contents.session, contents.number
    own = _pack((*values, *contents.rate_indices), _frame_widths(settings.users))
    return _with_check(_label(settings) + own, CHECK_BITS)


def foreseen(settings: Settings, session: int, number: int) -> str:
    """Returns a header's first bits as far as the frame before tells them, with ? for the rest."""
    return _label(settings) + "?" * _FRAME_BITS[0] + _pack((session, number), _FRAME_BITS[1:])


def read_settings(bits: str) -> Settings | None:
    version, users, antennas, *rest = _unpack(bits, _SETTING_BITS)
    settings = Settings(version, users + 1, antennas + 1, *rest)
    return settings if bits.startswith(_label(settings)) else None


def read(settings: Settings, bits: str, checked: bool = True) -> Contents | None:
    """Reads a header's bits. It returns None if they are damaged, or for other settings."""
    if not bits.startswith(_label(settings)):
        return None
    if checked and bits != _with_check(bits[:-CHECK_BITS], CHECK_BITS):
        return None
    widths = _frame_widths(settings.users)
    modulation, session, number, *rate_indices = _unpack(bits[_LABEL_BITS:], widths)
    return Contents(number, rate_indices, session, *_KINDS[modulation])


def _frame_widths(users: int) -> tuple[int, ...]:
    return _FRAME_BITS + (_RATE_BITS,) * users


def _pack(values: tuple[int, ...], widths: tuple[int, ...]) -> str:
    number = 0
    for value, width in zip(values, widths, strict=True):
        number = number << width | value
    return f"{number:0{sum(widths)}b}"


def _unpack(bits: str, widths: tuple[int, ...]) -> list[int]:
    return [int(bits[place], 2) for place in _places(widths)]


@lru_cache(16)
def _places(widths: tuple[int, ...]) -> list[slice]:
    return list(starmap(slice, pairwise(accumulate(widths, initial=0))))


def _with_check(bits: str, width: int) -> str:
    octets = (int(bits, 2) << (-len(bits) % 8)).to_bytes((len(bits) + 7) // 8, "big")
    return f"{bits}{binascii.crc_hqx(octets, 0xFFFF) % 2**width:0{width}b}"
