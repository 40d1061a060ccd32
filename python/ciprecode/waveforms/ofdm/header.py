"""The OFDM header on its cells. Its reference is the symbol before it, not the channel's rows."""

import numpy as np

from ...coding import convolutional
from ...coding.constellations import Modulation
from ..interface import Contents
from . import fields
from .layout import Layout

_STRIDE = 11  # between the subcarriers of neighbouring bits; no number of subcarriers divides by it
_LEVELS = np.array([1, -1], np.float32) * np.float32(0.5**0.5)


class Header:
    """Writes and reads the header, whose coded bits repeat until its symbols are full."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._settings = fields.Settings.of(
            layout.users, layout.antennas, layout.symbols, layout.seed
        )
        self._order = np.arange(len(layout.data)) * _STRIDE % len(layout.data)
        self._unorder = np.argsort(self._order)
        length = fields.coded_header_bits(layout.users)
        self._repeats = np.arange(2 * layout.header_scrambler.size) % length
        known = layout.opening[1, layout.columns(layout.data)] * layout.header_scrambler.conj()
        self._bins, self._known = layout.data[self._order], known[:, self._order].astype(complex)

    def modulate(self, contents: Contents) -> np.ndarray:
        """Returns the header's (symbols, data subcarriers) QPSK cells."""
        bits = fields.write(self._settings, self._layout.modulation, contents)
        coded = convolutional.encode(np.frombuffer(bits.encode(), np.uint8) & 1)
        cells = _LEVELS[coded[self._repeats]].view(np.complex64).reshape(-1, len(self._order))
        return cells[:, self._unorder] * self._layout.header_scrambler

    def demodulate(self, cells: np.ndarray) -> tuple[Modulation, Contents] | None:
        """Reads the header from a frame's (size, symbols) cells, or returns None if it fails."""
        soft = np.bincount(self._repeats, self._soft_bits(cells))
        return fields.read(self._settings, _decode(soft, terminated=True))

    def mismatch(self, cells: np.ndarray) -> str | None:
        """Which of the transmitter's settings differ from ours, if they can be read."""
        soft = self._soft_bits(cells)[: fields.coded_header_bits(0)]
        theirs = fields.read_settings(_decode(soft, terminated=False))
        ours = self._settings
        return _differences(theirs, ours) if theirs and theirs != ours else None

    def _soft_bits(self, cells: np.ndarray) -> np.ndarray:
        own = cells[self._bins, : self._layout.header.stop].T
        soft = (own[2:] * (own[1].conj() * self._known)).ravel().view(float)
        return soft / (np.abs(soft).max() or 1)


def _decode(soft: np.ndarray, terminated: bool) -> str:
    return (convolutional.decode(soft, terminated) + ord("0")).tobytes().decode()


def _differences(theirs: fields.Settings, ours: fields.Settings) -> str:
    if theirs.version != ours.version:
        return (
            f"the transmitter sends OFDM frames of version {theirs.version}; upgrade gr-ciprecode"
        )
    # The default length follows from the sizes, so it is named only when they agree.
    names = [name for name in ("users", "antennas") if getattr(theirs, name) != getattr(ours, name)]
    names = names or ["frame_symbols"] * (theirs.frame_symbols != ours.frame_symbols)
    found = [
        f"{name} is {getattr(theirs, name)} there and {getattr(ours, name)} here" for name in names
    ]
    found += ["the seed is another"] * (theirs.seed != ours.seed)
    return f"the transmitter's settings differ: {'; '.join(found)}"
