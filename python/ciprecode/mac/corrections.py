"""Correcting predicted SINRs by how the words decoded."""

from typing import NamedTuple

import numpy as np

from ..coding import ldpc
from ..coding.constellations import Modulation
from . import link_model

_SATURATED = 0.985  # from here on, a soft bit's information says only that the SINR is high
_USER_RISE, _USER_FALL, _SHARED = 0.2, 0.3, 0.3  # how much of an error counts at once
_MOST_RISE_DB, _WATERFALL_DB = 3.0, 1.0
_ALL_FAILED_DB = 3.0  # by which the SINR is then taken to be under the code's threshold
_FORGET = 0.995  # of a correction in each frame, so that what once failed is tried again
_LOWEST_DB, _FIRST_DB, _HIGHEST_DB = -40.0, -2.0, 3.0


class Prediction(NamedTuple):
    """What was expected of one frame. Its lists have an entry for each user."""

    kind: int  # the modulation's place in the list
    size: int  # the number of users
    rate_indices: list[int]
    sinrs_db: list[float]
    own_db: list[float]  # the corrections that were in those
    shared_db: float


class Corrections:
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
        """Moves towards what would have been right then, which stays stable with late answers."""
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
        measured = link_model.sinr_db(modulation, min(information, _SATURATED))
        if failed:
            # The words that decoded may flatter the frame, as when the channel moves during it.
            needed = link_model.threshold_db(modulation, ldpc.RATES[sent.rate_indices[user] - 1])
            most = min(needed, expected + _WATERFALL_DB) - _ALL_FAILED_DB * failed
            return (most if failed == 1 else min(measured, most)) - expected
        error = min(measured - expected, _MOST_RISE_DB)
        return max(error, 0.0) if information >= _SATURATED else error
