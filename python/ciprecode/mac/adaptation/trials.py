"""What a precoder really gives its users where no formula tells, found by trial."""

from collections.abc import Callable

import numpy as np

from ...coding.constellations import Modulation
from ...common.seeded import Purpose, Sequence
from ...precoding import qam
from . import mcs

Precode = Callable[[Modulation, np.ndarray, np.ndarray], np.ndarray]
"""Precodes (subcarriers, K, Nt) matrices with noise 1, for the same number of vectors each.

It returns the (subcarriers, vectors, K) that arrive.
"""

_CARRIERS, _VECTORS = 3, 32
_LEAST_GAIN = 1e-3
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

    def sinrs_db(self, channel: np.ndarray) -> np.ndarray:
        """Returns each user's SINR. What pushes a point away from its edges is no interference."""
        sent, heard = self._send(channel)
        kind = self._modulation
        if kind.is_qam:
            return 10 * np.log10(_qam_sinrs(sent, heard, kind.order))
        turned, half = heard / sent, np.pi / kind.order
        gains = np.maximum(turned.real.mean(axis=1, keepdims=True), _LEAST_GAIN)
        plain = gains[:, 0] ** 2 / (1 + np.mean(abs(turned - gains) ** 2, axis=1))
        margins = (turned.real - abs(turned.imag) / np.tan(half)).min(axis=1)
        return -10 * np.log10(np.mean(1 / np.maximum(plain, margins * abs(margins)), axis=0))

    def run(self, channel: np.ndarray, formula_db: float) -> None:
        """Tries a few vectors on some subcarriers, for which the formula gives this mean SINR."""
        modulation, users = self._modulation, channel.shape[1]
        values, heard = self._values[:, :users], self._send(channel)[1]
        heard += self._noise[:, :users].reshape(heard.shape)
        heard /= np.abs(heard).mean(axis=1, keepdims=True)
        found = min(mcs.information(heard.ravel(), values.ravel(), modulation), _MOST_INFORMATION)
        known, count = self._gains.get(users, (0.0, 0))
        gain = mcs.sinr_db(modulation, found) - formula_db
        self._gains[users] = known + (gain - known) / min(count + 1, _MEMORY), count + 1

    def _send(self, channel: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Returns the (subcarriers, vectors, users) symbols, and what arrives without noise."""
        chosen = channel[np.linspace(0, len(channel) - 1, _CARRIERS).astype(int)]
        sent = self._modulation.points()[self._values[:, : channel.shape[1]]]
        heard = self._precode(self._modulation, chosen, sent)
        return sent.reshape(heard.shape), heard


def _qam_sinrs(sent: np.ndarray, heard: np.ndarray, order: int) -> np.ndarray:
    """Returns each user's SINR once it has fitted its own gain, as a receiver does."""
    wanted, got = (np.concatenate([each.real, each.imag], axis=1) for each in (sent, heard))
    outer = qam.is_outer(wanted, order)
    inner = wanted * ~outer

    def gain(values: np.ndarray, axes: tuple[int, int]) -> np.ndarray:
        fit, energy = ((inner * each).sum(axes, keepdims=True) for each in (values, wanted))
        return np.maximum(fit / energy, _LEAST_GAIN)

    gains = gain(got, (1, 2))
    gains = gains * gain(got / gains, (0, 1))
    errors = (got / gains - wanted) * np.sign(wanted)
    errors[outer & (errors > 0)] = 0
    return 1 / np.mean(2 * errors**2 + 1 / gains**2, axis=(0, 1))
