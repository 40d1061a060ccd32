"""How far each user's channel moves between a report and its use."""

import numpy as np

COSTLY_DB = -25.0  # from here on, an overloaded link's BER at least triples; see docs/results.md
_MEMORY = 32  # reports
_LEAST_REPORTS = 8
_MOST_FRAMES, _MOST_VALUES = 4096, 2**20
_FLOOR = 1e-6


class Movement:
    """Compares the row that a frame was precoded for with the row measured during that frame.

    A user's own gain and phase do not count, nor does the noise of the two measurements.
    """

    def __init__(self, users: int, antennas: int, measurement_noise: float) -> None:
        """`measurement_noise` is the error power of a measured entry, over the noise power."""
        depth = min(_MOST_FRAMES, _MOST_VALUES // (users * antennas))
        self._used = np.zeros((depth, users, antennas), np.complex64)
        self._numbers = np.full(depth, -1)
        self._measurement_noise = measurement_noise
        self._change, self._noise = np.zeros(users), np.zeros(users)  # over the row's power
        self._reports = np.zeros(users, int)

    def use(self, number: int, rows: np.ndarray, served: np.ndarray) -> None:
        place = number % len(self._numbers)
        self._numbers[place], self._used[place] = number, rows * served[:, None]

    def measure(
        self, users: np.ndarray, numbers: np.ndarray, rows: np.ndarray, noise_power: np.ndarray
    ) -> None:
        """For each of these users: the frame that it measured, its row and its noise power."""
        places = numbers % len(self._numbers)
        used, rows = self._used[places, users].astype(complex), rows.astype(complex)
        gain, used_gain = ((abs(values) ** 2).sum(axis=1) for values in (rows, used))
        known = (self._numbers[places] == numbers) & (gain * used_gain > 0)
        users, antennas = users[known], rows.shape[1]
        overlap = abs((used.conj() * rows).sum(axis=1)[known]) ** 2 / (gain * used_gain)[known]
        noise = antennas * noise_power[known] / gain[known]
        change = 1 - overlap - 2 * self._measurement_noise * noise * (1 - 1 / antennas)
        self._reports[users] += 1
        weight = 1 / np.minimum(self._reports[users], _MEMORY)
        self._change[users] += weight * (change - self._change[users])
        self._noise[users] += weight * (noise - self._noise[users])

    def decibels(self) -> list[float | None]:
        """For each user, the change's power over the channel's. None until it has been measured."""
        levels = 10 * np.log10(np.maximum(self._change, _FLOOR))
        return [float(x) if n else None for x, n in zip(levels, self._reports, strict=True)]

    def costly(self) -> np.ndarray:
        """The users for whom it is large, and outweighs their noise."""
        large = self._change > np.maximum(10 ** (COSTLY_DB / 10), self._noise)
        return np.flatnonzero(large & (self._reports >= _LEAST_REPORTS))
