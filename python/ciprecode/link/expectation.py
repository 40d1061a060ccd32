"""The channel that a frame is made for."""

import numpy as np

from .. import _kernel
from ..csi.reports import Reports


class Expectation:
    """The users' channels during one frame, predicted once for the schedule and the precoder.

    Each user's rows are scaled as if its noise had one agreed power, which undoes its receiver's
    gain. Rows with no reported noise power stay as they are.
    """

    def __init__(self, csi: Reports, number: int, noise_power: float) -> None:
        self._csi, self._number, self._noise_power = csi, number, noise_power
        self.users: list[int] = []  # those of the first call, which alone are predicted
        self.rows: np.ndarray  # (those users, subcarriers, Nt), as reported

    def whitened(self, users: list[int], scales: list[float] | None) -> np.ndarray:
        """Returns (subcarriers, users, Nt) for the noise power, with a scale for each user."""
        return self._pick(users, scales, self._noise_power, self._csi.matrix.shape[1])

    def with_unit_noise(self, users: list[int], scales: list[float], count: int) -> np.ndarray:
        """Returns as many of the subcarriers, evenly spread, for a noise power of 1."""
        return self._pick(users, scales, 1.0, count)

    def _pick(
        self, users: list[int], scales: list[float] | None, noise_power: float, count: int
    ) -> np.ndarray:
        if not self.users:
            self.users, (self.rows, noises) = users, self._csi.expected(self._number, users)
            self._gains = [(own or self._noise_power) ** -0.5 for own in noises]
        places, level = [self.users.index(user) for user in users], noise_power**0.5
        factors = [
            level * self._gains[place] * (scales[user] if scales else 1)
            for place, user in zip(places, users, strict=True)
        ]
        return _kernel.pick_rows(self.rows, places, factors, count)
