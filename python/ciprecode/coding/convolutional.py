"""The convolutional code of rate 1/2 and constraint length 7, for headers."""

import numpy as np

from .. import _kernel

_TAIL = 6
_UNKNOWN = np.zeros(0, np.int8)
_GENERATORS = np.array([list(f"{taps:07b}") for taps in (0o133, 0o171)]).astype(np.uint8)


def coded_length(bits: int) -> int:
    return 2 * (bits + _TAIL)


def encode(bits: np.ndarray) -> np.ndarray:
    return (np.column_stack([np.convolve(bits, taps) for taps in _GENERATORS]) & 1).ravel()


def follows_from(known: np.ndarray) -> np.ndarray:
    """Tells for each coded bit of the first steps whether the bits marked as known decide it."""
    return np.repeat(np.convolve(~known, np.ones(_TAIL + 1))[: len(known)] == 0, 2)


def decode(soft: np.ndarray, terminated: bool, known: np.ndarray = _UNKNOWN) -> np.ndarray:
    """Decodes soft bits, of which those above zero speak for 0.

    `known` has 0 or 1 for each of the first bits that is certain, and -1 for the others. Without
    its end, a word's last bits are less sure.
    """
    bits = _kernel.viterbi(np.asarray(soft, np.float32), known, terminated)
    return bits[:-_TAIL] if terminated else bits
