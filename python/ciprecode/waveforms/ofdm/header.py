"""The OFDM header on its cells."""

import numpy as np

from ...coding import convolutional
from ..interface import Contents
from . import fields
from .layout import Layout

_STRIDE = 11  # between the subcarriers of neighbouring bits; no number of subcarriers divides by it
_OPENING_SHARE = 0.25  # of a reference that the training gives too
_SURE_SIGMAS = 5.0  # by which the foreseen bits must stand out from noise
_UNCHANGED = 7.0  # the log-likelihood by which another header must beat the likely ones
_NEAR_THE_BEST = 0.85  # of the agreement of the best header of all with the soft bits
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
        columns = layout.columns(layout.data)[self._order]
        self._bins, self._opening = layout.data[self._order], layout.opening[1, columns].conj()
        self._descrambler = layout.header_scrambler[:, self._order].conj().astype(complex)
        self._beams = layout.beams[columns] / layout.antennas**0.5

    def modulate(self, contents: Contents) -> np.ndarray:
        """Returns the header's (symbols, data subcarriers) QPSK cells."""
        bits = self._bits(contents)
        cells = (
            _LEVELS[_encode(bits)[self._repeats]].view(np.complex64).reshape(-1, len(self._order))
        )
        return cells[:, self._unorder] * self._layout.header_scrambler

    def demodulate(self, cells: np.ndarray) -> Contents | None:
        """Reads the header from a frame's (size, symbols) cells, or returns None if it fails."""
        soft = np.bincount(self._repeats, self._soft_bits(cells))
        return fields.read(self._settings, _decode(soft, terminated=True))

    def try_harder(
        self, cells: np.ndarray, channel: np.ndarray, expected: Contents | None
    ) -> Contents | None:
        """Reads the header with the help of the measured (data subcarriers, Nt) channel.

        `expected` is the last header that was read, with the number that this frame should have.
        """
        soft = np.bincount(self._repeats, self._soft_bits(cells, channel))
        free = _decode(soft, terminated=True)
        if (found := fields.read(self._settings, free)) or not expected:
            return found
        known = fields.foreseen(self._settings, expected.session, expected.number)
        bits = _decode(soft, terminated=True, known=known)
        agreement, best = (soft * (1 - 2.0 * _encode(each)) for each in (bits, free))
        certain = agreement[: 2 * len(known)][convolutional.follows_from(known >= 0)]
        if (
            certain.sum() <= _SURE_SIGMAS * np.linalg.norm(certain)
            or agreement.sum() < _NEAR_THE_BEST * best.sum()
        ):
            return None
        if found := fields.read(self._settings, bits):
            return found
        # This is our frame, and only some of its bits are in doubt. Words have CRCs of their own,
        # but the seeded payload's errors may be counted only if we are sure that it was sent.
        if expected.session:
            return fields.read(self._settings, bits, checked=False)
        usual = expected.rate_indices
        guesses = [expected._replace(rate_indices=own) for own in (usual, usual * 0, usual * 0 + 1)]
        sums = [soft @ (1 - 2.0 * _encode(self._bits(guess))) for guess in guesses]
        shortfall = 2 * certain.mean() * (agreement.sum() - max(sums))
        return guesses[int(np.argmax(sums))] if shortfall < _UNCHANGED * certain.var() else None

    def mismatch(self, cells: np.ndarray) -> str | None:
        """Which of the transmitter's settings differ from ours, if they can be read."""
        soft = self._soft_bits(cells)[: fields.coded_header_bits(0)]
        theirs = fields.read_settings(_decode(soft, terminated=False))
        ours = self._settings
        return _differences(theirs, ours) if theirs and theirs != ours else None

    def _bits(self, contents: Contents) -> str:
        modulation = contents.modulation or self._layout.modulation
        return fields.write(self._settings, modulation, contents)

    def _soft_bits(self, cells: np.ndarray, channel: np.ndarray | None = None) -> np.ndarray:
        """The reference is the symbol before the header, and the channel if that is given."""
        own = cells[self._bins, : self._layout.header.stop].T
        reference = own[1] * self._opening
        if channel is not None:
            beamed = (channel[self._order] * self._beams).sum(axis=1)
            reference = beamed + _OPENING_SHARE * (reference - beamed)
        soft = (own[2:] * (reference.conj() * self._descrambler)).ravel().view(float)
        return soft / (np.abs(soft).max() or 1)


def _encode(bits: str) -> np.ndarray:
    return convolutional.encode(np.frombuffer(bits.encode(), np.uint8) & 1)


def _decode(soft: np.ndarray, terminated: bool, **known: np.ndarray) -> str:
    return (convolutional.decode(soft, terminated, **known) + ord("0")).tobytes().decode()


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
