"""From a frame's words of bytes to one user's symbol values, and back. See docs/packets.md."""

from functools import cache
from typing import NamedTuple

import numpy as np

from .. import _kernel
from ..common.process import instruction_set
from ..common.seeded import Purpose, Sequence
from . import ldpc, soft_bits
from .constellations import Modulation

_CHECK_BYTES = 2
_SCRAMBLER_STRIDE = 2**20  # bytes for each frame


@cache
def word_bytes(rate: str) -> int:
    """Returns how many bytes a word of this code rate carries, besides its CRC."""
    return ldpc.code(rate).information_bits // 8 - _CHECK_BYTES


class Decoded(NamedTuple):
    words: list[bytes | None]  # None for those that failed
    bit_errors: int  # before decoding, in the words that did not fail
    bits: int  # of those words
    information: float | None  # of a soft bit


class WordCoder:
    """Codes one user's words. Bit i of a frame's words goes to subcarrier i, round and round."""

    def __init__(self, user: int, modulation: Modulation, vectors: int, carriers: int) -> None:
        self._modulation, self._instruction_set = modulation, instruction_set()
        self.words = vectors * modulation.bits // ldpc.LENGTH
        # Each round takes another bit of the symbols, so a word has strong and weak ones alike.
        self._grid = carriers, vectors // carriers, modulation.bits
        self._scrambler = Sequence(0, Purpose.SCRAMBLER, user)
        self._soft_bits, self._full_trust = soft_bits.SoftBits(), np.ones(self._grid[1], np.float32)

    def encode(self, frame: int, rate: str, words: bytes, values: np.ndarray) -> None:
        """Writes the payload's uint8 symbol values, for words of `word_bytes(rate)` end to end."""
        _kernel.encode_words(*self._layout(frame, rate), words, values, self._instruction_set)

    def decode(
        self, frame: int, rate: str, symbols: np.ndarray, trust: np.ndarray | None = None
    ) -> Decoded:
        """Decodes the payload's symbols. `trust` weighs each OFDM symbol, or each cell."""
        modulation, distances = self._modulation, soft_bits.metrics(symbols, self._modulation)
        if trust is not None and trust.ndim == 2:
            distances, trust = distances * trust.reshape(-1, 1), None
        words, counts = _kernel.decode_words(
            *self._layout(frame, rate),
            distances,
            modulation.order == 4,
            not modulation.is_qam,  # whose gain has been divided out
            self._full_trust if trust is None else trust,
            self._soft_bits.soft,
            ldpc.MOST_ITERATIONS,
            self._instruction_set,
        )
        if not (good := len(words) - words.count(None)):
            return Decoded(words, 0, 0, None)
        return Decoded(
            words, sum(counts[:, 1].tolist()), good * ldpc.LENGTH, self._soft_bits.learn(counts)
        )

    def _layout(
        self, frame: int, rate: str
    ) -> tuple[np.ndarray, np.ndarray, int, tuple[int, int, int]]:
        code = ldpc.code(rate)
        noise = self._scrambler.octets(
            frame * _SCRAMBLER_STRIDE, self.words * (code.information_bits // 8)
        )
        return code.shifts, noise, ~frame & 0xFFFF, self._grid
