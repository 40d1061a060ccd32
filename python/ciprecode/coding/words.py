"""From a frame's words of bytes to one user's symbol values, and back. See docs/packets.md."""

import binascii
from typing import NamedTuple

import numpy as np

from ..seeded import Purpose, Sequence
from . import ldpc, soft_bits
from .constellations import Modulation

_CHECK_BYTES = 2
_SCRAMBLER_STRIDE = 2**20  # bytes for each frame


def word_bytes(rate: str) -> int:
    """Returns how many bytes a word of this code rate carries, besides its CRC."""
    return ldpc.code(rate).information_bits // 8 - _CHECK_BYTES


class Decoded(NamedTuple):
    words: list[bytes | None]  # None for those that failed
    bit_errors: np.ndarray  # before decoding, in each word that did not fail
    information: float | None  # of a soft bit


class WordCoder:
    """Codes one user's words. Bit i of a frame's words goes to subcarrier i, round and round."""

    def __init__(self, user: int, modulation: Modulation, vectors: int, carriers: int) -> None:
        self._modulation, self._carriers = modulation, carriers
        self._bits = vectors * modulation.bits
        self.words = self._bits // ldpc.LENGTH
        # Each round takes another bit of the symbols, so a word has strong and weak ones alike.
        self._grid = self._bits // carriers, carriers
        self._scrambler = Sequence(0, Purpose.SCRAMBLER, user)
        self._soft_bits = soft_bits.SoftBits()

    def encode(self, frame: int, rate: str, words: list[bytes]) -> np.ndarray:
        """`words` of `word_bytes(rate)` each, to the symbol values of the payload."""
        checked = b"".join(word + self._check(frame, word) for word in words)
        octets = np.frombuffer(checked, np.uint8) ^ self._noise(frame, len(checked))
        coded = ldpc.code(rate).encode(np.unpackbits(octets).reshape(self.words, -1)).ravel()
        bits = np.concatenate([coded, coded[: self._bits - len(coded)]])
        planes = bits.reshape(-1, self._modulation.bits, self._carriers)
        values = planes[:, 0]
        for plane in range(1, self._modulation.bits):
            values = values + values + planes[:, plane]
        return values.T.ravel()

    def decode(self, frame: int, rate: str, symbols: np.ndarray) -> Decoded:
        levels = soft_bits.levels(symbols, self._modulation, self._carriers)
        levels = levels.reshape(self._grid[::-1]).T.ravel()[: self.words * ldpc.LENGTH]
        levels = levels.reshape(self.words, ldpc.LENGTH)
        bits, valid = ldpc.code(rate).decode(self._soft_bits.soft(levels))

        size = word_bytes(rate) + _CHECK_BYTES
        octets = np.packbits(bits[:, : 8 * size]) ^ self._noise(frame, self.words * size)
        words: list[bytes | None] = []
        for passes, row in zip(valid, octets.reshape(self.words, size), strict=True):
            word, check = row[:-_CHECK_BYTES].tobytes(), row[-_CHECK_BYTES:].tobytes()
            words.append(word if passes and check == self._check(frame, word) else None)
        good = np.array([word is not None for word in words], bool)
        if not good.any():
            return Decoded(words, np.zeros(0, int), None)
        levels, bits = levels[good], bits[good]
        errors = np.count_nonzero((levels ^ bits) & 1, axis=1)
        return Decoded(words, errors, self._soft_bits.learn(levels, bits))

    def _noise(self, frame: int, count: int) -> np.ndarray:
        return self._scrambler.octets(frame * _SCRAMBLER_STRIDE, count)

    @staticmethod
    def _check(frame: int, word: bytes) -> bytes:
        return binascii.crc_hqx(word, ~frame & 0xFFFF).to_bytes(_CHECK_BYTES, "little")
