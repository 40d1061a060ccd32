"""Sequences of channel matrices that can be read from any index."""

import math
from typing import Protocol

import numpy as np

from ..common import checks
from ..common.seeded import Purpose, Sequence

_PATHS = 128
_SLAB = 4096


class ChannelSource(Protocol):
    shape: tuple[int, int]
    mean_gain: float  # the mean of |h|^2

    def read(self, start: int, count: int) -> np.ndarray:
        """Returns the (count, K, Nt) complex64 matrices from number `start` on."""


class Rayleigh:
    """Independent matrices of independent unit-variance entries."""

    mean_gain = 1.0

    def __init__(self, users: int, antennas: int, seed: int) -> None:
        self.shape = users, antennas
        self._draws = Sequence(seed, Purpose.CHANNEL)

    def read(self, start: int, count: int) -> np.ndarray:
        return self._draws.gaussian(start, count, self.shape)


class Jakes:
    """Rayleigh fading whose correlation over d matrices is J0(2 pi doppler d).

    It is a sum of paths from evenly spread directions, each with its own phase on every link.
    """

    mean_gain = 1.0

    def __init__(self, users: int, antennas: int, seed: int, doppler: float) -> None:
        self.shape = users, antennas
        phases = Sequence(seed, Purpose.CHANNEL, 1).uniform(0, _PATHS * users * antennas)
        self._gains = np.exp(2j * np.pi * phases).reshape(_PATHS, -1) / math.sqrt(_PATHS)
        self._shifts = doppler * np.cos(np.pi * (np.arange(_PATHS) + 0.25) / _PATHS)

    def read(self, start: int, count: int) -> np.ndarray:
        matrices = np.empty((count, self._gains.shape[1]), np.complex64)
        for first in range(0, count, _SLAB):
            index = start + np.arange(first, min(first + _SLAB, count))
            turns = np.outer(index, self._shifts)
            angle = (2 * np.pi * (turns - np.rint(turns))).astype(np.float32)
            matrices[first : first + _SLAB] = (np.cos(angle) + 1j * np.sin(angle)) @ self._gains
        return matrices.reshape(count, *self.shape)


class Estimate:
    """What the transmitter knows of a channel: `delay` matrices old, with Gaussian error."""

    def __init__(self, truth: ChannelSource, seed: int, error_db: float | None, delay: int) -> None:
        self.shape, self.mean_gain = truth.shape, truth.mean_gain
        self._truth, self._delay = truth, delay
        self._error = 0.0 if error_db is None else math.sqrt(self.mean_gain * 10 ** (error_db / 10))
        self._draws = Sequence(seed, Purpose.CSI_ERROR)

    def read(self, start: int, count: int) -> np.ndarray:
        index = np.maximum(np.arange(start, start + count) - self._delay, 0)
        first = int(index[0])
        matrices = self._truth.read(first, int(index[-1]) - first + 1)[index - first]
        if self._error:
            matrices += np.float32(self._error) * self._draws.gaussian(start, count, self.shape)
        return matrices


def rayleigh(users: int, antennas: int, seed: int, doppler: float = 0.0) -> ChannelSource:
    """`doppler` is in cycles a matrix; 0 means independent matrices."""
    users, antennas = checks.size(users, antennas)
    return Jakes(users, antennas, seed, doppler) if doppler else Rayleigh(users, antennas, seed)
