"""The convolutional code of rate 1/2 and constraint length 7, for headers."""

import numpy as np

from .. import _kernel

_TAIL = 6
_GENERATORS = np.array([list(f"{taps:07b}") for taps in (0o133, 0o171)]).astype(np.uint8)


def coded_length(bits: int) -> int:
    return 2 * (bits + _TAIL)


def encode(text: str) -> np.ndarray:
    bits = np.frombuffer(text.encode(), np.uint8) & 1
    return (np.column_stack([np.convolve(bits, taps) for taps in _GENERATORS]) & 1).ravel()


def follows_from(known: str) -> np.ndarray:
    """Tells for each coded bit of the first steps whether the bits other than ? decide it."""
    return np.repeat(
        np.convolve([bit == "?" for bit in known], np.ones(_TAIL + 1))[: len(known)] == 0, 2
    )


def decode(soft: np.ndarray, terminated: bool, known: str = "") -> str:
    """Decodes float32 soft bits, of which those above zero speak for 0, into text of 0 and 1.

    `known` has 0 or 1 for each of the first bits that is certain, and ? for the others. Without
    its end, a word's last bits are less sure.
    """
    bits = _kernel.viterbi(soft, known, terminated)
    return bits[:-_TAIL] if terminated else bits
