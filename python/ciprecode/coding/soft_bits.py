"""Soft bits that suit CI, whose errors are confident ones. See docs/packets.md."""

import numpy as np

from ..precoding import qam
from .constellations import Modulation
from .ldpc import SOFT_UNIT

_LEVELS, _LEVELS_A_UNIT = 24, 8  # of a bit's reliability; a unit is the typical weak one
_TYPICAL_SHARE = 0.3
_FIRST_LIMIT, _LIMIT = 4.0, 9.0  # log-likelihood ratios
_PRIOR_BITS = 10.0  # at each level
_MEMORY = 0.75  # of the counts, from one frame to the next


def metrics(symbols: np.ndarray, modulation: Modulation) -> np.ndarray:
    """(symbols, bits): about the distance from each bit's edge, above zero on the side of 0.

    The bits are a symbol value's, highest first.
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
        return np.column_stack([symbols.imag, symbols.real][-modulation.bits :])
    points, values = modulation.points(), np.arange(modulation.order)
    nearness = (points.conj()[:, None] * symbols).real
    ones = [values >> bit & 1 == 1 for bit in reversed(range(modulation.bits))]
    return np.column_stack([nearness[~one].max(axis=0) - nearness[one].max(axis=0) for one in ones])


def levels(symbols: np.ndarray, modulation: Modulation, carriers: int) -> np.ndarray:
    """For each bit, twice its level of reliability, plus its hard decision."""
    values = metrics(symbols, modulation).reshape(carriers, -1)
    sizes = np.abs(values)
    typical: np.ndarray | float = 1.0  # QAM has its gain divided out
    if not modulation.is_qam:  # each subcarrier has its own margin
        sample = sizes[:, :: max(1, sizes.shape[1] // 96) | 1]
        place = int(_TYPICAL_SHARE * sample.shape[1])
        typical = np.maximum(np.partition(sample, place)[:, place, None], np.float32(1e-30))
    steps = np.fmin(sizes * np.float32(_LEVELS_A_UNIT) / typical, np.float32(_LEVELS - 1))
    return (steps.astype(np.uint8) * np.uint8(2) + (values < 0)).ravel()


class SoftBits:
    """Learns from decoded words how often a bit of each level is wrong."""

    def __init__(self) -> None:
        clipped = _FIRST_LIMIT * np.minimum((np.arange(_LEVELS) + 0.5) / _LEVELS_A_UNIT, 1)
        wrong = 1 / (1 + np.exp(clipped))
        self._prior = _PRIOR_BITS * np.column_stack([1 - wrong, wrong])
        self._counts = np.zeros((_LEVELS, 2))  # right and wrong
        self._ratios = self._likelihood_ratios()

    def soft(self, bit_levels: np.ndarray) -> np.ndarray:
        return np.rint(SOFT_UNIT * self._ratios).astype(np.int16).take(bit_levels)

    def learn(self, bit_levels: np.ndarray, bits: np.ndarray) -> float:
        """Returns the information that such a soft bit carries, from 0 to 1 bit."""
        counts = np.bincount((bit_levels ^ bits).ravel(), minlength=2 * _LEVELS).reshape(-1, 2)
        self._counts = _MEMORY * self._counts + counts
        self._ratios = self._likelihood_ratios()
        return float(1 - np.vdot(counts, np.log2(1 + np.exp(-self._ratios))) / bits.size)

    def _likelihood_ratios(self) -> np.ndarray:
        """Their logarithms at each level, for a hard decision of 0 and of 1."""
        right, wrong = (self._counts + self._prior).T
        return np.log(right / wrong).clip(1 / SOFT_UNIT, _LIMIT)[:, None] * (1, -1)
