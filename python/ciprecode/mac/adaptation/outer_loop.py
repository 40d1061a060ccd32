"""Outer-loop link adaptation: acknowledgements correct the expected SINR and code rate."""

from bisect import bisect
from typing import NamedTuple

import numpy as np

from ...coding import ldpc
from ...coding.constellations import Modulation
from ...coding.ldpc import RATES
from . import mcs
from .mcs import NEEDED_INFORMATION, McsTable

_SATURATED = 0.985  # from here on, a soft bit's information says only that the SINR is high
_USER_RISE, _USER_FALL, _SHARED = 0.2, 0.3, 0.3  # how much of an error counts at once
_MOST_RISE_DB, _WATERFALL_DB = 3.0, 1.0
_ALL_FAILED_DB = 3.0  # by which the SINR is then taken to be under the code's threshold
_FORGET = 0.995  # of a correction in each frame, so that what once failed is tried again
_LOWEST_DB, _FIRST_DB, _HIGHEST_DB = -40.0, -2.0, 3.0

_SNR_MEMORY = 64  # looks at the SNRs
_HIGHEST_SNR_DB = 32.0  # above it, the limit is how well the receiver follows its gain
_FIRST_STEP_DB, _LEAST_STEP_DB = 1.5, 0.3
_LOWEST_MARGIN_DB, _HIGHEST_MARGIN_DB = -40.0, 6.0
_NEEDED = list(NEEDED_INFORMATION.values())
_RISE, _FALL = 0.3, 0.7  # how much of a change counts at once
_FAILURE_COST = 0.01  # of information, held back after a frame with failures
_FORGIVE = 0.95  # of that, after a clean frame


class Prediction(NamedTuple):
    """What was expected of one frame. Its lists have an entry for each user."""

    kind: int  # the modulation's place in the list
    size: int  # the number of users
    rate_indices: list[int]
    sinrs_db: list[float]
    own_db: list[float]  # the corrections that were in those
    shared_db: float


class SinrOffsets:
    """Keeps one correction for each user, and one for each modulation and number of users.

    Up to as many users as antennas, a user's correction stands for noise that its reports do not
    show, such as that of a moving channel. It then scales the user's rows. Beyond that number, it
    stands for the user's share of the interference, and is added to its SINR.
    """

    def __init__(self, users: int, antennas: int, modulations: list[Modulation]) -> None:
        self.noise_db, self.overload_db = [_FIRST_DB] * users, [0.0] * users
        self._has_heard = False
        self.shared_db = np.zeros((len(modulations), users + 1))
        self._antennas, self._modulations = antennas, modulations
        sizes = np.arange(users + 1)
        same_side = (sizes > antennas) == (sizes[:, None] > antennas)
        self._likeness = same_side * np.exp(-np.abs(sizes - sizes[:, None]) / (antennas / 3))

    def forget(self) -> None:
        self.shared_db *= _FORGET
        if self._has_heard:
            self.noise_db = [level * _FORGET**0.25 for level in self.noise_db]

    def learn(self, sent: Prediction, user: int, information: float, failed_share: float) -> None:
        """Corrects the offsets by a user's error in this frame, less their change since then."""
        self._has_heard = True
        error = self._error_db(sent, user, information, failed_share)
        own = self.overload_db if sent.size > self._antennas else self.noise_db
        shared = self.shared_db[sent.kind]
        error -= own[user] - sent.own_db[user] + shared.item(sent.size) - sent.shared_db
        own[user] += (_USER_RISE if error > 0 else _USER_FALL) * error
        own[user] = min(max(own[user], _LOWEST_DB), _HIGHEST_DB)
        shared += _SHARED * error / max(sent.size, 2) * self._likeness[sent.size]

    def _error_db(self, sent: Prediction, user: int, information: float, failed: float) -> float:
        modulation, expected = self._modulations[sent.kind], sent.sinrs_db[user]
        measured = mcs.sinr_db(modulation, min(information, _SATURATED))
        if failed:
            # The words that decoded may flatter the frame, as when the channel moves during it.
            needed = mcs.threshold_db(modulation, ldpc.RATES[sent.rate_indices[user] - 1])
            most = min(needed, expected + _WATERFALL_DB) - _ALL_FAILED_DB * failed
            return (most if failed == 1 else min(measured, most)) - expected
        error = min(measured - expected, _MOST_RISE_DB)
        return max(error, 0.0) if information >= _SATURATED else error


class OpenLoop:
    """Sets each user's SINR by its mean SNR, less a margin for fades that its failures adjust."""

    def __init__(self, users: int, table: McsTable, failed_share: float) -> None:
        """It aims at this share of failed words, which is about the chance of a deeper fade."""
        self._table, self._target = table, failed_share
        self._snrs, self._looks = np.zeros((2, users))
        self._offsets_db, self._answers = np.full(users, 10 * np.log10(failed_share)), [0] * users
        self.observe(np.zeros(users))

    def observe(self, snrs: np.ndarray) -> None:
        """Takes each user's SNR through one antenna, or 0 if it is not known."""
        self._looks += (known := snrs > 0)
        self._snrs += known * (snrs - self._snrs) / np.clip(self._looks, 1, _SNR_MEMORY)
        levels = np.minimum(10 * np.log10(self._snrs + 1e-9), _HIGHEST_SNR_DB) + self._offsets_db
        self.sinrs_db: list[float] = levels.tolist()
        self.frame_bytes: list[float] = self._table.most_bytes(levels).tolist()

    def learn(self, user: int, failed_share: float) -> None:
        self._answers[user] += 1
        step = max(_FIRST_STEP_DB / self._answers[user] ** 0.5, _LEAST_STEP_DB)
        offset = self._offsets_db[user] + step * (self._target - failed_share)
        self._offsets_db[user] = min(max(offset, _LOWEST_MARGIN_DB), _HIGHEST_MARGIN_DB)


class RateControl:
    def __init__(self) -> None:
        self._information: float | None = None
        self._doubt = 0.0

    @property
    def rate(self) -> str:
        information = (self._information or 0) - self._doubt
        return RATES[bisect(_NEEDED, information, 1) - 1]

    def hear(self, rate: str, information: float, failed_share: float) -> None:
        """Learns from a frame at this rate. The information is that of its decoded words alone."""
        if failed_share:
            information = min(information or 1, NEEDED_INFORMATION[rate]) - 0.05 * failed_share
            self._doubt = min(self._doubt + _FAILURE_COST, 0.05)
        else:
            self._doubt *= _FORGIVE
        known = information if self._information is None else self._information
        self._information = known + (_RISE if information > known else _FALL) * (
            information - known
        )
