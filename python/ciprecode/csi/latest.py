"""The `latest` schedule: the newest row of each user."""

import numpy as np

from ..faults import Faults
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
        candidates = good.nonzero()[0]
        if not self._admit(update) or not len(candidates):
            return
        newest, rows = int(candidates[-1]), update.rows
        self._store(update, newest)
        self.known[rows], self.reported[rows] = True, update.user is not None
        self.arrived[rows], self.noise_power[rows] = now, update.noise_power

    def _store(self, update: Update, newest: int) -> None:
        self.matrix[update.rows] = update.matrices[newest]

    def _gap(self, update: Update, start: int) -> str:
        return f"a gap in the CSI: nothing for symbols {start} to {update.first_symbol - 1}"

    def _admit(self, update: Update) -> bool:
        """Ignores a message from the past, unless the next one shows that the sender restarted.

        Index 0 is always news, so a simple sender need not count at all.
        """
        first, user, note = update.first_symbol, update.user, self._faults.note
        start, end = self._newest.get(user, (first, first))
        ignored = self._ignored.pop(user, None)
        if 0 < first < start and (ignored is None or first < ignored):
            self._ignored[user] = first
            note("csi_late", f"CSI came out of order: for symbol {first}, after that for {start}")
            return False
        if first < start:
            note("csi_reordered", f"the CSI index went back from {start} to {first}; a restart?")
        elif first > end:
            note("csi_gaps", self._gap(update, end))
        elif 0 < first == start < end:
            hint = f"; if two receivers run as user {user}, give each its own --user"
            note("csi_duplicates", f"CSI came twice for symbol {first}" + hint * (user is not None))
        self._newest[user] = first, update.end
        return True
