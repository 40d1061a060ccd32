"""The OFDM header on its cells."""

import numpy as np

from ... import _kernel
from ...coding.convolutional import decode, encode, follows_from
from ..interface import Contents
from . import fields
from .layout import Layout

_STRIDE = 11  # between the subcarriers of neighbouring bits; no number of subcarriers divides by it
_OPENING_SHARE = 0.25  # of a reference that the training gives too
_SURE_SIGMAS = 5.0  # by which the foreseen bits must stand out from noise
_UNCHANGED = 7.0  # the log-likelihood by which another header must beat the likely ones
_NEAR_THE_BEST = 0.85  # of the agreement of the best header of all with the soft bits


class Header:
    """Writes and reads the header, whose coded bits repeat until its symbols are full."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._settings = fields.Settings.of(
            layout.users, layout.antennas, layout.symbols, layout.seed
        )
        self._order = np.arange(len(layout.data)) * _STRIDE % len(layout.data)
        self._length, columns = fields.coded_header_bits(layout.users), layout.columns(layout.data)
        self._bins, columns = layout.data[self._order] % layout.size, columns[self._order]
        self._subcarriers = layout.data[self._order].astype(float)
        self._opening = layout.opening[1, columns].conj()
        self._scrambler = np.ascontiguousarray(layout.header_scrambler[:, self._order])
        self._descrambler = self._scrambler.conj()
        self._beams = layout.beams[columns] / layout.antennas**0.5

    def spread(self, beams: np.ndarray) -> np.ndarray:
        """Returns what `modulate` takes, for the (size, antennas) beams of all subcarriers."""
        return np.ascontiguousarray(self._scrambler[..., None] * beams[self._bins])

    def modulate(self, contents: Contents, beams: np.ndarray, cells: np.ndarray) -> None:
        """Writes the header's QPSK into a frame's (size, symbols, antennas) cells."""
        first = self._layout.header.start
        _kernel.write_header(cells, first, self._bins, beams, self._bits(contents))

    def demodulate(self, cells: np.ndarray) -> Contents | None:
        """Reads the header from a frame's (size, symbols) cells, or returns None if it fails."""
        soft = self._soft_bits(cells, self._length)
        return fields.read(self._settings, decode(soft, terminated=True))

    def try_harder(
        self, cells: np.ndarray, channel: np.ndarray, expected: Contents | None
    ) -> Contents | None:
        """Reads the header with the help of the measured (data subcarriers, Nt) channel.

        `expected` is the last header that was read, with the number that this frame should have.
        """
        soft = self._soft_bits(cells, self._length, channel)
        free = decode(soft, terminated=True)
        if (found := fields.read(self._settings, free)) or not expected:
            return found
        known = fields.foreseen(self._settings, expected.session, expected.number)
        bits = decode(soft, terminated=True, known=known)
        agreement, best = (soft * (1 - 2.0 * encode(each)) for each in (bits, free))
        certain = agreement[: 2 * len(known)][follows_from(known)]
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
            found = fields.read(self._settings, bits, checked=False)
            # A damaged modulation must not send a user looking for a method that nobody uses.
            return None if found and found.needs_receive > expected.needs_receive else found
        likely = expected.rate_indices, [0] * self._layout.users, [1] * self._layout.users
        guesses = [expected._replace(rate_indices=own) for own in likely]
        sums = [soft @ (1 - 2.0 * encode(self._bits(guess))) for guess in guesses]
        shortfall = 2 * certain.mean() * (agreement.sum() - max(sums))
        return guesses[int(np.argmax(sums))] if shortfall < _UNCHANGED * certain.var() else None

    def mismatch(self, cells: np.ndarray) -> str | None:
        """Says which of the transmitter's settings differ from ours, if they can be read."""
        soft = self._soft_bits(cells, 2 * self._scrambler.size)[: fields.coded_header_bits(0)]
        theirs = fields.read_settings(decode(soft, terminated=False))
        ours = self._settings
        return _differences(theirs, ours) if theirs and theirs != ours else None

    def _bits(self, contents: Contents) -> str:
        modulation = contents.modulation or self._layout.modulation
        return fields.write(self._settings, modulation, contents)

    def _soft_bits(
        self, cells: np.ndarray, length: int, channel: np.ndarray | None = None
    ) -> np.ndarray:
        """The reference is the symbol before the header, and the channel if that is given."""
        beamed = None if channel is None else (channel[self._order] * self._beams).sum(axis=1)
        known = self._subcarriers, self._opening, self._descrambler
        return _kernel.header_soft_bits(cells, *known, length, beamed, _OPENING_SHARE)


def _differences(theirs: fields.Settings, ours: fields.Settings) -> str:
    if theirs.version != ours.version:
        return (
            f"the transmitter sends OFDM frames of version {theirs.version}; upgrade gr-ciprecode"
        )
    # The default length follows from the sizes, so it is named only when they agree.
    names = [name for name in ("users", "antennas") if getattr(theirs, name) != getattr(ours, name)]
    names = names or (["frame_symbols"] if theirs.frame_symbols != ours.frame_symbols else [])
    found = [
        f"{name} is {getattr(theirs, name)} there and {getattr(ours, name)} here" for name in names
    ]
    found += ["the seed is another"] if theirs.seed != ours.seed else []
    return f"the transmitter's settings differ: {'; '.join(found)}"
