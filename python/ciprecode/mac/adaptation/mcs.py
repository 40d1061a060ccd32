"""From a signal-to-interference-and-noise ratio (SINR) to a modulation and coding scheme (MCS)."""

from bisect import bisect
from functools import cache

import numpy as np

from ...coding import ldpc, soft_bits
from ...coding.code_words import word_bytes
from ...coding.constellations import Modulation
from ...coding.ldpc import RATES
from ...common.seeded import Purpose, Sequence
from ..arq import fragments

# The information of a soft bit at which about one word in 300 fails, for each rate.
NEEDED_INFORMATION = dict(zip(RATES, (0.59, 0.745, 0.82, 0.89), strict=True))

_LOWEST_DB, _STEP_DB = -12.0, 0.25
GRID_DB = np.arange(_LOWEST_DB, 42, _STEP_DB)
_CURVE_DB = range(-12, 46, 2)
_CURVE_SYMBOLS, _LEVELS = 6000, 12
_WATERFALL_DB = 0.9  # below a code's threshold, where half of its words fail
_DOUBT_DB = 0.35  # the width of that fall, with the error of a predicted SINR


def information(received: np.ndarray, values: np.ndarray, modulation: Modulation) -> float:
    """Returns the information in a soft bit of these symbols, whose sent values are known."""
    distances = soft_bits.metrics(np.ascontiguousarray(received, np.complex64), modulation)
    shifts = np.arange(modulation.bits)[:: 1 if modulation.order == 4 else -1]
    wrong = ((distances < 0) != (values[:, None] >> shifts & 1)).ravel()
    sizes = np.abs(distances).ravel()
    unit = 1.0 if modulation.is_qam else float(sizes.mean()) or 1.0
    levels = np.minimum(sizes * (_LEVELS / 2 / unit), _LEVELS - 1).astype(int)
    counts = np.bincount(2 * levels + wrong, minlength=2 * _LEVELS).reshape(-1, 2) + 1e-9
    return 1 + float(np.sum(counts * np.log2(counts / counts.sum(axis=1)[:, None]))) / len(wrong)


@cache
def _curve(modulation: Modulation) -> list[float]:
    """Returns the information at each SINR of _CURVE_DB in Gaussian noise, strictly rising."""
    draws = Sequence(0, Purpose.NOISE)
    values = draws.octets(2**30, _CURVE_SYMBOLS) & np.uint8(modulation.order - 1)
    points, noise = modulation.points()[values], draws.gaussian(0, _CURVE_SYMBOLS)
    found = [information(points + 10 ** (-db / 20) * noise, values, modulation) for db in _CURVE_DB]
    return (np.maximum.accumulate(found) + 1e-9 * np.arange(len(found))).tolist()


def sinr_db(modulation: Modulation, soft_information: float) -> float:
    """Returns the SINR at which Gaussian noise leaves a soft bit this much information."""
    curve = _curve(modulation)  # np.interp would take ten times as long
    place = bisect(curve, soft_information, 1, len(curve) - 1)
    share = (soft_information - curve[place - 1]) / (curve[place] - curve[place - 1])
    return _CURVE_DB[place - 1] + _CURVE_DB.step * min(max(share, 0.0), 1.0)


@cache
def threshold_db(modulation: Modulation, rate: str) -> float:
    return sinr_db(modulation, NEEDED_INFORMATION[rate])


def _places(sinrs_db: np.ndarray | float) -> np.ndarray:
    return np.clip(np.rint((sinrs_db - _LOWEST_DB) / _STEP_DB), 0, len(GRID_DB) - 1).astype(int)


class McsTable:
    """For each modulation and each SINR of GRID_DB: the best code rate, and what it delivers."""

    def __init__(
        self, modulations: list[Modulation], rates: list[str], vectors: int, margin_db: float
    ) -> None:
        overhead = fragments.WORD_HEADER_BYTES + fragments.FRAGMENT_HEADER_BYTES
        words = np.array([vectors * each.bits // ldpc.LENGTH for each in modulations])
        sizes = np.outer(words, [word_bytes(rate) - overhead for rate in rates])[..., None]
        thresholds = np.array([[threshold_db(m, rate) for rate in rates] for m in modulations])
        excess = GRID_DB - thresholds[..., None] + _WATERFALL_DB - margin_db
        chances = 1 / (1 + np.exp(-excess / _DOUBT_DB))
        best = (sizes * chances).argmax(axis=1)
        self.frame_bytes = (sizes * chances).max(axis=1)  # that one user is expected to get
        self.chances = np.take_along_axis(chances, best[:, None], axis=1)[:, 0]
        self.rate_indices = np.array([1 + ldpc.RATES.index(rate) for rate in rates])[best]
        self.arrays = self.frame_bytes, self.chances, self.rate_indices, _LOWEST_DB, _STEP_DB

    def most_bytes(self, sinrs_db: np.ndarray) -> np.ndarray:
        """Returns what a frame is expected to deliver at each SINR, with the best modulation."""
        return self.frame_bytes[:, _places(sinrs_db)].max(axis=0)

    def best(self, level_db: float, waiting_bytes: int) -> tuple[int, int, float]:
        """Returns the most robust modulation that delivers most, its rate index and its bytes."""
        place = _places(level_db)
        kind = int((expected := np.minimum(self.frame_bytes[:, place], waiting_bytes)).argmax())
        return kind, int(self.rate_indices[kind, place]), float(expected[kind])

    def least_sinr_db(self, chance: float) -> float:
        """Returns the SINR from which the most robust modulation's words have this chance."""
        return _LOWEST_DB + _STEP_DB * (int(np.argmax(self.chances[0] >= chance)) - 0.5)
