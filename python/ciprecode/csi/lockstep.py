"""The `lockstep` schedule: each matrix applies to exactly its symbol indices."""

import heapq
import itertools
import math
from typing import NamedTuple

import numpy as np

from ..common.faults import Faults
from ..precoding.runs import Runs
from .update import Update

QUEUE_BYTES = 32 * 2**20
GAP_SECONDS = 0.5  # how long missing CSI may lag behind later CSI
HORIZON_SYMBOLS = 2**16  # a longer jump ahead needs a second message that agrees with it
_HORIZON_MESSAGES = 16
_ENTRY_BYTES = 1024  # Python's share, so that tiny updates cannot pile up without bound


class _Entry(NamedTuple):
    first_symbol: int
    serial: int
    arrived: float
    update: Update


class Lockstep:
    def __init__(self, users: int, antennas: int, faults: Faults) -> None:
        self.position = 0
        self.arrived = -math.inf  # when the CSI in use came
        self.queued_bytes = 0
        self.matrix_goes_on = False  # past the symbols that have been taken
        self._shape, self._faults = (users, antennas), faults
        self._future: list[_Entry] = []  # a heap
        self._current: list[_Entry] = []
        self._queued: set[tuple[int | None, int, int]] = set()
        self._frontier: dict[int | None, int] = {}
        self._stray_end: dict[int | None, int] = {}
        self._gap_end = 0
        self._serials = itertools.count()

    @property
    def full(self) -> bool:
        return self.queued_bytes >= QUEUE_BYTES

    def add(self, update: Update, good: np.ndarray, now: float) -> None:
        if self._admit(update):
            if not good.all():  # a zero channel gets zeros sent
                update = update._replace(matrices=np.where(good[:, None, None], update.matrices, 0))
            heapq.heappush(
                self._future, _Entry(update.first_symbol, next(self._serials), now, update)
            )
            self._queued.add(_key(update))
            self.queued_bytes += update.matrices.nbytes + _ENTRY_BYTES

    def _admit(self, update: Update) -> bool:
        first, note = update.first_symbol, self._faults.note
        if update.end <= self.position:
            note(
                "csi_late",
                f"late or repeated CSI for symbol {first}, at symbol {self.position}; "
                "a restarted sender is heard again once it gets that far",
            )
            return False
        if _key(update) in self._queued:
            note("csi_duplicates", f"CSI came twice for symbol {first}")
            return False
        frontier = max(self._frontier.get(update.user, 0), self.position)
        horizon = max(HORIZON_SYMBOLS, _HORIZON_MESSAGES * (update.end - first))
        stray_end = self._stray_end.pop(update.user, None)
        if first > frontier + horizon and first != stray_end:
            self._stray_end[update.user] = update.end
            note("csi_rejected", f"CSI far in the future: for symbol {first}, at symbol {frontier}")
            return False
        if first < frontier:
            note("csi_reordered", f"CSI came out of order for symbol {first}")
        self._frontier[update.user] = max(frontier, update.end)
        return True

    def take(self, count: int) -> Runs | None:
        """The channel for up to `count` next symbols, or None when it has not come yet."""
        self._advance()
        entries = [entry for entry in self._current if entry.update.user is None][:1]
        if not entries:
            entries = self._current[::-1]  # so that the earliest is written last
            if self._missing_users():
                count = min(count, self._gap_end - self.position)
        count = min([count, *(entry.update.end - self.position for entry in entries)])
        if count <= 0:
            return None
        self.arrived = max([self.arrived, *(entry.arrived for entry in entries)])
        runs = self._merge([entry.update for entry in entries], count)
        self.position += runs.vectors
        self.matrix_goes_on = bool(entries) and all(
            (self.position - entry.first_symbol) % entry.update.hold for entry in entries
        )
        return runs

    def skip_gap(self, now: float) -> bool:
        """Gives up on missing CSI once later CSI has stood in its place for long enough."""
        self._advance()
        missing = self._missing_users()
        later = [e for e in self._future if e.update.user is None or e.update.user in missing]
        promised = {entry.update.user for entry in later}
        if not missing or not (None in promised or missing <= promised or self.full):
            return False
        if (
            now - max(self.arrived, min(e.arrived for e in later or self._future or self._current))
            < GAP_SECONDS
        ):
            return False
        ends = [entry.update.end for entry in self._current]
        self._gap_end = min([entry.first_symbol for entry in later or self._future] + ends)
        whose = f" of users {sorted(missing)}" if self._current else ""
        cause = (
            f"a gap in the CSI{whose}: symbols {self.position} to {self._gap_end - 1} go unserved"
        )
        self._faults.note("csi_gaps", cause)
        return True

    def _advance(self) -> None:
        while self._future and self._future[0].first_symbol <= self.position:
            self._current.append(heapq.heappop(self._future))
        for entry in self._current:
            if entry.update.end <= self.position:
                self._queued.remove(_key(entry.update))
                self.queued_bytes -= entry.update.matrices.nbytes + _ENTRY_BYTES
        self._current = [entry for entry in self._current if entry.update.end > self.position]

    def _missing_users(self) -> set[int]:
        covered = {entry.update.user for entry in self._current}
        return set() if None in covered else {k for k in range(self._shape[0]) if k not in covered}

    def _merge(self, updates: list[Update], count: int) -> Runs:
        """Joins the users' rows into matrices, with a new one wherever any row changes."""
        parts = [update.runs(self.position, count) for update in updates]
        if len(updates) == 1 and updates[0].user is None:
            return parts[0]
        ends = [np.cumsum(part.lengths) for part in parts]
        merged_ends = np.unique(np.concatenate([[count], *ends]))
        matrices = np.zeros((len(merged_ends), *self._shape), np.complex64)
        for update, part, own_ends in zip(updates, parts, ends, strict=True):
            matrices[:, update.rows] = part.matrices[np.searchsorted(own_ends, merged_ends)]
        return Runs(matrices, np.diff(merged_ends, prepend=0))


def _key(update: Update) -> tuple[int | None, int, int]:
    return update.user, update.first_symbol, update.end
