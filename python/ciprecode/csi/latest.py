"""The `latest` schedule: the newest row of each user."""

import numpy as np

from ..common.faults import Faults
from .update import Update


class Latest:
    full = False

    def __init__(self, users: int, antennas: int, faults: Faults) -> None:
        self.matrix = np.zeros((users, antennas), np.complex64)
        self.known = np.zeros(users, bool)
        self.reported = np.zeros(users, bool)  # the row came from that user, not in a matrix
        self.arrived = np.zeros(users)
        self.noise_power = np.zeros(users)
        self._faults = faults
        self._newest: dict[int | None, tuple[int, int]] = {}
        self._ignored: dict[int | None, int] = {}

    def add(self, update: Update, good: np.ndarray, now: float) -> None:
        is_news = self._admit(update.user, update.first_symbol, update.end, update.hold)
        if is_news and (newest := good.tobytes().rfind(1)) >= 0:
            self._store(update, newest)
            self._note_arrival(update.user, now, update.noise_power)

    def take(self, message: bytes, now: float) -> bool:
        """Takes a message that needs no decoder, and tells whether it did."""
        return False

    def _note_arrival(self, user: int | None, now: float, noise_power: float) -> None:
        rows = slice(None) if user is None else user
        self.known[rows], self.reported[rows] = True, user is not None
        self.arrived[rows], self.noise_power[rows] = now, noise_power

    def _store(self, update: Update, newest: int) -> None:
        self.matrix[update.rows] = update.matrices[newest]

    def _gap(self, user: int | None, start: int, first: int, hold: int) -> str:
        return f"a gap in the CSI: nothing for symbols {start} to {first - 1}"

    def _admit(self, user: int | None, first: int, stop: int, hold: int) -> bool:
        """Ignores a message from the past, unless the next one shows that the sender restarted.

        Index 0 is always news, so a simple sender need not count at all.
        """
        note = self._faults.note
        start, end = self._newest.get(user, (first, first))
        ignored = self._ignored.pop(user, None)
        if 0 < first < start and (ignored is None or first < ignored):
            self._ignored[user] = first
            note("csi_late", f"CSI came out of order: for symbol {first}, after that for {start}")
            return False
        if first < start:
            note("csi_reordered", f"the CSI index went back from {start} to {first}; a restart?")
        elif first > end:
            note("csi_gaps", self._gap(user, end, first, hold))
        elif 0 < first == start < end:
            hint = f"; if two receivers run as user {user}, give each its own --user"
            note(
                "csi_duplicates",
                f"CSI came twice for symbol {first}" + (hint if user is not None else ""),
            )
        self._newest[user] = first, stop
        return True
