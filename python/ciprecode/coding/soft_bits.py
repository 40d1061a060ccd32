"""Soft bits that suit CI, whose errors are confident ones. See docs/packets.md."""

import math
from functools import cache

import numpy as np

from .. import _kernel
from ..coding.constellations import half_step
from ..common.process import instruction_set
from .constellations import Modulation
from .ldpc import SOFT_UNIT

_LEVELS, _LEVELS_A_UNIT = _kernel.SOFT_LEVELS, 8  # as lib/modem/words.cc grades a bit
_FIRST_LIMIT, _LIMIT = 4.0, 9.0  # log-likelihood ratios
_PRIOR_BITS = 10.0  # at each level
_MEMORY = 0.75  # of the counts, from one frame to the next


def metrics(symbols: np.ndarray, modulation: Modulation) -> np.ndarray:
    """Returns (symbols, bits) distances from each bit's edge, above zero on the side of 0.

    The bits are a symbol value's, highest first; but QPSK's come as they lie, lowest first.
    """
    if modulation.order <= 4:
        return symbols.view(np.float32).reshape(-1, 2)[:, : modulation.bits]
    return _kernel.bit_distances(symbols, *_constellation(modulation))


@cache
def _constellation(modulation: Modulation) -> tuple[np.ndarray, int, float, str]:
    side = math.isqrt(modulation.order) if modulation.is_qam else 0
    return modulation.points(), side, half_step(modulation.order), instruction_set()


class SoftBits:
    """Learns from decoded words how often a bit of each level is wrong."""

    def __init__(self) -> None:
        clipped = _FIRST_LIMIT * np.minimum((np.arange(_LEVELS) + 0.5) / _LEVELS_A_UNIT, 1)
        wrong = 1 / (1 + np.exp(clipped))
        self._prior = _PRIOR_BITS * np.column_stack([1 - wrong, wrong])
        self._counts = np.zeros((_LEVELS, 2))  # right and wrong
        self.soft = np.zeros((_LEVELS, 2), np.int16)
        """The log-likelihood ratio of each level, for a hard decision of 0 and of 1."""
        self.learn(np.zeros((_LEVELS, 2), np.int64))

    def learn(self, counts: np.ndarray) -> float:
        """Takes a frame's (levels, 2) right and wrong bits. Returns a soft bit's information."""
        rules = _MEMORY, _LIMIT, SOFT_UNIT
        return _kernel.learn_soft_bits(self._counts, self._prior, counts, *rules, self.soft)
