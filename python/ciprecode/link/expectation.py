"""The channel that a frame is made for."""

import numpy as np

from ..csi.reports import Reports


class Expectation:
    """The users' channels during one frame, predicted once for the schedule and the precoder."""

    def __init__(self, csi: Reports, number: int, noise_power: float) -> None:
        self._csi, self._number, self._noise_power = csi, number, noise_power
        self._predict(np.zeros(0, int))

    def whitened(self, users: np.ndarray) -> np.ndarray:
        """Returns (subcarriers, users, Nt), scaled as if each user's noise had the noise power.

        That undoes its receiver's gain. Rows with no reported noise power stay as they are.
        """
        if not len(self.users):
            self._predict(users)
        places = np.searchsorted(self.users, users)
        noise = np.where(self._noise > 0, self._noise, self._noise_power)[places]
        factors = np.sqrt(self._noise_power / noise)
        return (self.rows[places] * factors[:, None, None]).transpose(1, 0, 2)

    def with_unit_noise(self, users: np.ndarray) -> np.ndarray:
        return self.whitened(users) / self._noise_power**0.5

    def _predict(self, users: np.ndarray) -> None:
        self.users = users
        self.rows, self._noise = self._csi.expected(self._number, users)
