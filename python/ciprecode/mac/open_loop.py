"""Serving one user at a time through a flat beam, which needs no CSI. See docs/scheduling.md."""

import numpy as np

from .link_model import GoodputTable

_MEMORY = 64  # looks at the SNRs
_HIGHEST_SNR_DB = 32.0  # above it, the limit is how well the receiver follows its gain
_FIRST_STEP_DB, _LEAST_STEP_DB = 1.5, 0.3
_LOWEST_DB, _HIGHEST_DB = -40.0, 6.0


class OpenLoop:
    """Sets each user's SINR by its mean SNR, less a margin for fades that its failures adjust."""

    def __init__(self, users: int, table: GoodputTable, failed_share: float) -> None:
        """It aims at this share of failed words, which is about the chance of a deeper fade."""
        self._table, self._target = table, failed_share
        self._snrs, self._looks = np.zeros((2, users))
        self._offsets_db, self._answers = np.full(users, 10 * np.log10(failed_share)), [0] * users
        self.observe(np.zeros(users))

    def observe(self, snrs: np.ndarray) -> None:
        """Takes each user's SNR through one antenna, or 0 if it is not known."""
        self._looks += (known := snrs > 0)
        self._snrs += known * (snrs - self._snrs) / np.clip(self._looks, 1, _MEMORY)
        levels = np.minimum(10 * np.log10(self._snrs + 1e-9), _HIGHEST_SNR_DB) + self._offsets_db
        self.sinrs_db: list[float] = levels.tolist()
        self.frame_bytes: list[float] = self._table.most_bytes(levels).tolist()

    def learn(self, user: int, failed_share: float) -> None:
        self._answers[user] += 1
        step = max(_FIRST_STEP_DB / self._answers[user] ** 0.5, _LEAST_STEP_DB)
        offset = self._offsets_db[user] + step * (self._target - failed_share)
        self._offsets_db[user] = min(max(offset, _LOWEST_DB), _HIGHEST_DB)
