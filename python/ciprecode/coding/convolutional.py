"""The convolutional code of rate 1/2 and constraint length 7, for headers."""

import numpy as np

from .. import _kernel

_TAIL = 6
_GENERATORS = np.array([list(f"{taps:07b}") for taps in (0o133, 0o171)]).astype(np.uint8)


def coded_length(bits: int) -> int:
    return 2 * (bits + _TAIL)


def encode(bits: np.ndarray) -> np.ndarray:
    return (np.column_stack([np.convolve(bits, taps) for taps in _GENERATORS]) & 1).ravel()


def decode(soft: np.ndarray, terminated: bool) -> np.ndarray:
    """A soft bit above zero speaks for 0. Without its end, a word's last bits are less sure."""
    bits = _kernel.viterbi(np.asarray(soft, np.float32), terminated)
    return bits[:-_TAIL] if terminated else bits
