"""Soft bits that suit CI, whose errors are confident ones. See docs/packets.md."""

import math

import numpy as np

from .. import _kernel
from ..precoding import qam
from .constellations import Modulation
from .ldpc import SOFT_UNIT

_LEVELS, _LEVELS_A_UNIT = _kernel.SOFT_LEVELS, 8  # as lib/modem/words.cc grades a bit
_SIGNS = np.array([1.0, -1.0])
_FIRST_LIMIT, _LIMIT = 4.0, 9.0  # log-likelihood ratios
_PRIOR_BITS = 10.0  # at each level
_MEMORY = 0.75  # of the counts, from one frame to the next


def metrics(symbols: np.ndarray, modulation: Modulation) -> np.ndarray:
    """Returns (symbols, bits) distances from each bit's edge, above zero on the side of 0.

    The bits are a symbol value's, highest first; but QPSK's come as they lie, lowest first.
    """
    if modulation.is_qam:
        columns = []
        for part in (symbols.real, symbols.imag):
            distance = part * np.float32(-1 / qam.half_step(modulation.order))
            for bit in range(modulation.bits // 2, 0, -1):
                columns.append(distance)
                distance = np.abs(distance) - np.float32(2 ** (bit - 1))
        return np.column_stack(columns)
    if modulation.order <= 4:
        return symbols.view(np.float32).reshape(-1, 2)[:, : modulation.bits]
    points, values = modulation.points(), np.arange(modulation.order)
    nearness = (points.conj()[:, None] * symbols).real
    ones = [values >> bit & 1 == 1 for bit in reversed(range(modulation.bits))]
    return np.column_stack([nearness[~one].max(axis=0) - nearness[one].max(axis=0) for one in ones])


class SoftBits:
    """Learns from decoded words how often a bit of each level is wrong."""

    def __init__(self) -> None:
        clipped = _FIRST_LIMIT * np.minimum((np.arange(_LEVELS) + 0.5) / _LEVELS_A_UNIT, 1)
        wrong = 1 / (1 + np.exp(clipped))
        self._prior = _PRIOR_BITS * np.column_stack([1 - wrong, wrong])
        self._counts = np.zeros((_LEVELS, 2))  # right and wrong
        self._update()

    def learn(self, counts: np.ndarray) -> float:
        """Takes a frame's (levels, 2) right and wrong bits. Returns a soft bit's information."""
        self._counts = _MEMORY * self._counts + counts
        ratios = self._update()
        return float(1 - np.vdot(counts, np.logaddexp(0, -ratios)) / (math.log(2) * counts.sum()))

    def _update(self) -> np.ndarray:
        """Sets `soft`, the log-likelihood ratio of each level for a hard decision of 0 and of 1."""
        both = self._counts + self._prior
        ratios = (
            np.minimum(np.maximum(np.log(both[:, :1] / both[:, 1:]), 1 / SOFT_UNIT), _LIMIT)
            * _SIGNS
        )
        self.soft = np.rint(SOFT_UNIT * ratios).astype(np.int16)
        return ratios
