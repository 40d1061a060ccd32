"""The OFDM header on its cells. Its reference is the symbol before it, not the channel's rows."""

import numpy as np

from ...coding import convolutional
from ...coding.constellations import Modulation
from ..interface import Contents
from . import fields
from .layout import Layout

_STRIDE = 11  # between the subcarriers of neighbouring bits; no number of subcarriers divides by it


def settings_of(layout: Layout) -> fields.Settings:
    return fields.Settings.of(layout.users, layout.antennas, layout.symbols, layout.seed)


def _order(layout: Layout) -> np.ndarray:
    return np.arange(len(layout.data)) * _STRIDE % len(layout.data)


def modulate(layout: Layout, contents: Contents) -> np.ndarray:
    """(symbols, data subcarriers) of QPSK. The coded bits repeat until the symbols are full."""
    coded = convolutional.encode(fields.write(settings_of(layout), layout.modulation, contents))
    levels = np.resize((1 - 2.0 * coded) * 0.5**0.5, 2 * layout.header_scrambler.size)
    cells = np.empty_like(layout.header_scrambler)
    cells[:, _order(layout)] = levels.view(complex).reshape(cells.shape)
    return cells * layout.header_scrambler


def _soft_bits(layout: Layout, cells: np.ndarray) -> np.ndarray:
    """`cells` is (symbols, used subcarriers), from the frame's start."""
    data = layout.columns(layout.data)
    beams = cells[1, data].astype(complex) * layout.opening[1, data].conj()
    combined = cells[layout.header, data] * (beams * layout.header_scrambler).conj()
    soft = combined[:, _order(layout)].ravel().view(float)
    return soft / (np.abs(soft).max() or 1)


def demodulate(layout: Layout, cells: np.ndarray) -> tuple[Modulation, Contents] | None:
    soft, length = _soft_bits(layout, cells), fields.coded_header_bits(layout.users)
    bits = convolutional.decode(np.bincount(np.arange(len(soft)) % length, soft), terminated=True)
    return (
        fields.read(bits, layout.users)
        if fields.read_settings(bits) == settings_of(layout)
        else None
    )


def mismatch(layout: Layout, cells: np.ndarray) -> str | None:
    """Which of the transmitter's settings differ from ours, if they can be read."""
    soft = _soft_bits(layout, cells)[: fields.coded_header_bits(0)]
    theirs = fields.read_settings(convolutional.decode(soft, terminated=False))
    ours = settings_of(layout)
    if theirs is None or theirs == ours:
        return None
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
