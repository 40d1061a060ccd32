"""What only the transmitter can tell of a user's trouble, since it knows all channels."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..precoding import linear

_ALIKE = 0.9  # the squared correlation of two rows
_DEAD_SHARE, _DEAD_NOISE = 0.03, 3.0  # of the mean antenna's power, and times the rows' error
_FAINT_SHARE = 2e-3
_FAR_WEAKER_DB = 12.0
_GAP, _MOST_BITS = 2.0, 8 * 5 / 6  # of our codes from capacity, and of a symbol
_FADE = 0.1  # of the mean SNR, which a user without CSI can count on


def lost_share(channel: np.ndarray, noises: np.ndarray, harms: np.ndarray) -> float:
    """Estimates the share of an adapting link's goodput that is lost to something besides noise.

    The channel is (subcarriers, users, antennas). Each user's noise and harm are over its signal.
    """
    _, users, antennas = channel.shape
    rows = channel / np.sqrt(np.mean(abs(channel.astype(complex)) ** 2, axis=(0, 2)))[:, None]
    sizes = tuple(range(1, min(users, antennas) + 1, max(antennas // 8, 1)))

    def bits(sinrs: np.ndarray) -> np.ndarray:
        return np.minimum(np.log2(1 + sinrs / _GAP), _MOST_BITS)

    def total(levels: np.ndarray) -> float:
        own = (rows / np.sqrt(levels)[:, None]).astype(np.complex64)
        order = linear.greedy_order(own, list(range(users)), [1.0] * users)
        each = bits(10 ** (linear.prefix_sinrs_db(own, order, sizes) / 10))
        return max(float(row[:size].sum()) for row, size in zip(each, sizes, strict=True))

    now = max(total(noises + harms), (1 - _FADE) * float(bits(_FADE / noises).mean()))
    return max(1 - now / total(noises), 0.0)


class TransmitterView(NamedTuple):
    users: list[int]  # that are heard from
    channel: np.ndarray  # (subcarriers, these users, antennas)
    row_errors: np.ndarray  # the error power of an entry, for each of these users
    snrs_db: list[float | None]
    moving: list[int]
    unreachable: list[int]  # that the schedule leaves out
    chains_drift: bool | None  # None if the reports cannot tell
    method: str
    code_rates: list[str] | None  # for every user, with packets
    predicts: bool
    scheduled: bool
    adapts: bool  # it chooses the modulation
    without_csi: Sequence[int] = ()  # that are served one at a time
    lost_share: float = 0.0  # of the goodput, to stale reports and to distortion
    prefix_needed: Callable[[int], int | None] = lambda user: (
        None
    )  # if the present one is too short

    def dead_antennas(self) -> list[int]:
        """Returns the antennas that no user hears."""
        if not self.users:
            return []
        powers = np.mean(np.abs(self.channel.astype(complex)) ** 2, axis=0)
        mean = powers.mean(axis=1, keepdims=True)
        floor = np.maximum(_DEAD_NOISE * self.row_errors[:, None], _FAINT_SHARE * mean)
        unheard = (powers < floor).all(axis=0) & (powers < _DEAD_SHARE * mean).any(axis=0)
        return np.flatnonzero(unheard).tolist()

    def far_weaker(self, snr_db: float | None) -> list[int]:
        """Returns the users whose SNR is far under this one."""
        known = zip(self.users, self.snrs_db, strict=True)
        least = (snr_db or 0) - _FAR_WEAKER_DB
        return [user for user, own in known if own is not None and own < least]

    def condition(self) -> float | None:
        """Returns the median condition number across the band, without the users' own gains."""
        if not self.users:
            return None
        singular = np.linalg.svd(self._directions(), compute_uv=False)
        return float(np.median(singular[:, 0] / np.maximum(singular[:, -1], 1e-9)))

    def twin(self, user: int) -> int | None:
        if user not in self.users or self.channel.shape[2] == 1:
            return None
        rows, place = self._directions(), self.users.index(user)
        likeness = np.mean(np.abs(rows @ rows[:, place, :, None].conj()) ** 2, axis=(0, 2))
        likeness[place] = 0
        return self.users[likeness.argmax()] if likeness.max() > _ALIKE else None

    def _directions(self) -> np.ndarray:
        rows = self.channel.astype(complex)
        return rows / np.maximum(np.linalg.norm(rows, axis=2, keepdims=True), 1e-300)
