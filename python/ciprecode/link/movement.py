"""How far each user's channel moves between a report and its use."""

import math

import numpy as np

from ..mac.adaptation.schedule import ChannelOf
from ..waveforms.interface import Waveform

COSTLY_DB = -25.0  # from here on, an overloaded link's BER at least triples; see docs/results.md
_MEMORY = 32  # reports
_LEAST_REPORTS = 8
_PLAIN_REPORTS, _PLAIN_FACTOR = 3, 10  # so few do for a change that is so far over the limit
_MOST_FRAMES, _MOST_VALUES = 4096, 2**20
_MOST_CARRIERS = 4
_LOOK_SAMPLES = 2**17
_FLOOR = 1e-6
_LEAST_DRIFT_USERS, _DRIFT_FACTOR = 3, 4


class Movement:
    """Compares the row that a frame was precoded for with the row measured during that frame.

    A user's own gain and phase do not count, nor does the noise of the two measurements.
    """

    def __init__(self, waveform: Waveform) -> None:
        carriers = len(waveform.carriers)
        count = min(carriers, _MOST_CARRIERS)
        self._carriers = (2 * np.arange(count) + 1) * carriers // (2 * count)  # evenly spread
        shape = waveform.users, count, waveform.antennas
        depth = min(_MOST_FRAMES, _MOST_VALUES // math.prod(shape))
        self._used = np.zeros((depth, *shape), np.complex64)
        self._numbers, self._row_noise = np.full(depth, -1), waveform.row_noise
        self._change, self._noise = np.zeros((2, waveform.users))  # over the row's power
        self._reports = np.zeros(waveform.users, int)
        self._newest, self._before = np.zeros((2, *shape), complex)  # each user's last two reports
        self._period = max(2, _LOOK_SAMPLES // waveform.samples)
        self.costly: list[int] = []  # users whose channel changes by much, and by more than noise

    def looks_at(self, number: int) -> bool:
        """Tells whether a frame is measured. After the start, two in a row now and then will do."""
        return number < 2 * _MEMORY or number % self._period < 2

    def use(self, number: int, reachable: list[bool], channel_of: ChannelOf) -> None:
        """Keeps the rows that this frame is made for."""
        place, users = number % len(self._numbers), np.flatnonzero(reachable).tolist()
        self._numbers[place], self._used[place] = number, 0
        rows = channel_of(users, [1.0] * len(users), len(self._carriers))
        self._used[place, users] = rows.swapaxes(0, 1)

    def measure(
        self, users: np.ndarray, numbers: np.ndarray, rows: np.ndarray, noise_power: np.ndarray
    ) -> None:
        """Takes the frame, the rows and the noise power that each of these users has reported."""
        places, antennas = numbers % len(self._numbers), rows.shape[2]
        used = self._used[places, users].astype(complex)
        rows = rows[:, self._carriers].astype(complex)
        self._before[users], self._newest[users] = self._newest[users], rows
        gain, used_gain = ((abs(values) ** 2).sum(axis=2) for values in (rows, used))
        known = (self._numbers[places] == numbers) & (gain * used_gain > 0).all(axis=1)
        users, gain = users[known], gain[known].mean(axis=1)
        products = (used.conj() * rows).sum(axis=2)[known]
        overlap = (abs(products) ** 2 / used_gain[known]).mean(axis=1)
        noise = antennas * noise_power[known] / gain
        change = 1 - overlap / gain - 2 * self._row_noise * noise * (1 - 1 / antennas)
        self._reports[users] += 1
        weight = 1 / np.minimum(self._reports[users], _MEMORY)
        self._change[users] += weight * (change - self._change[users])
        self._noise[users] += weight * (noise - self._noise[users])
        self._find_costly()

    def decibels(self) -> list[float | None]:
        """Returns each user's change over its channel's power, or None until it is measured."""
        levels = 10 * np.log10(np.maximum(self._change, _FLOOR))
        return [float(x) if n else None for x, n in zip(levels, self._reports, strict=True)]

    def chains_drift(self) -> bool | None:
        """Tells whether the reports differ mainly by a phase for each antenna, the same for all.

        With too few users any change looks like that, and so it returns None.
        """
        before, newest = self._before, self._newest
        sizes = np.linalg.norm(before, axis=(1, 2)) * np.linalg.norm(newest, axis=(1, 2))
        if np.count_nonzero(known := sizes > 0) < _LEAST_DRIFT_USERS:
            return None if newest.shape[2] > 1 else False
        turns = (newest * before.conj()).sum(axis=1)[known] / sizes[known, None]
        shared = np.exp(1j * np.angle(np.linalg.svd(turns, full_matrices=False)[2][0]))
        whole, rest = (np.mean(1 - abs(turns @ way) ** 2) for way in (shared**0, shared.conj()))
        return bool(whole > max(_DRIFT_FACTOR * rest, 10 ** (COSTLY_DB / 10)))

    def _find_costly(self) -> None:
        excess = self._change / np.maximum(10 ** (COSTLY_DB / 10), self._noise)
        needed = np.where(excess > _PLAIN_FACTOR, _PLAIN_REPORTS, _LEAST_REPORTS)
        self.costly = np.flatnonzero((excess > 1) & (self._reports >= needed)).tolist()
