"""What a precoder gains over the SINR formula with more users than antennas, found by trial."""

from collections.abc import Callable

import numpy as np

from ..coding.constellations import Modulation
from ..seeded import Purpose, Sequence
from . import link_model

Precode = Callable[[Modulation, np.ndarray, np.ndarray], np.ndarray]
"""Precodes (subcarriers, K, Nt) matrices with noise 1, for the same number of vectors each."""

_CARRIERS, _VECTORS = 3, 32
_MEMORY = 4  # trials
_MOST_INFORMATION = 0.99  # so few bits cannot tell more


class Trials:
    def __init__(self, modulation: Modulation, precode: Precode, users: int) -> None:
        self._modulation, self._precode = modulation, precode
        draws, count = Sequence(0, Purpose.NOISE, 1024), _CARRIERS * _VECTORS * users
        self._values = draws.octets(2**30, count).reshape(users, -1).T & np.uint8(
            modulation.order - 1
        )
        self._noise = draws.gaussian(0, count).reshape(-1, users)
        self._gains: dict[int, tuple[float, int]] = {}  # for each size: dB, and the trials so far

    def has_tried(self, users: int) -> bool:
        return users in self._gains

    def gain_db(self, users: int) -> float:
        return self._gains[users][0]

    def run(self, channel: np.ndarray, formula_db: float) -> None:
        """Tries a few vectors on some subcarriers, for which the formula gives this mean SINR."""
        chosen = channel[np.linspace(0, len(channel) - 1, _CARRIERS).astype(int)]
        modulation, users = self._modulation, channel.shape[1]
        values = self._values[:, :users]
        x = self._precode(modulation, chosen, modulation.points()[values])
        heard = x.reshape(_CARRIERS, _VECTORS, -1) @ chosen.transpose(0, 2, 1)
        heard += self._noise[:, :users].reshape(heard.shape)
        heard /= np.abs(heard).mean(axis=1, keepdims=True)
        found = min(
            link_model.information(heard.ravel(), values.ravel(), modulation), _MOST_INFORMATION
        )
        known, count = self._gains.get(users, (0.0, 0))
        gain = link_model.sinr_db(modulation, found) - formula_db
        self._gains[users] = known + (gain - known) / min(count + 1, _MEMORY), count + 1
