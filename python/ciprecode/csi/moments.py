"""Placing recorded updates in time, though they may come twice or late, and senders restart."""

from collections import defaultdict

import numpy as np

from .update import Update

Moment = tuple[int, int]  # the number of restarts before it, and a symbol index
_NEAR = 8  # updates of one sender


class _Run:
    """One sender's count, from its start or restart."""

    def __init__(self, number: int, first: int) -> None:
        self.number, self.first, self.top = number, first, -1
        self.seen: dict[int, Update] = {}

    def is_ended_by(self, update: Update, following: list[Update]) -> bool:
        """Tells a restart from an update that is only repeated or late."""
        index = update.first_symbol
        if index > self.top or any(later.first_symbol > self.top for later in following):
            return False
        earlier = self.seen.get(index)
        is_copy = earlier is not None and np.array_equal(earlier.matrices, update.matrices)
        return index <= self.first or not (is_copy or self.top - index < _NEAR * update.hold)


def moments_of(updates: list[Update]) -> tuple[list[list[Moment]], int]:
    """Returns the moment of each update's matrices, and how many updates are repeats."""
    senders: dict[int | None, list[Update]] = defaultdict(list)
    for update in updates:
        senders[update.user].append(update)
    done = dict.fromkeys(senders, 0)
    runs: dict[int | None, _Run] = {}
    tops, moments, repeats = [0], [], 0  # the highest index of any sender, in each run
    for update in updates:
        user, index, newest = update.user, update.first_symbol, len(tops) - 1
        done[user] += 1
        run = runs.get(user)
        # A user who was silent at a restart may come back with an index that still rises.
        if run is None or abs(index - tops[newest]) < abs(index - tops[run.number]):
            run = _Run(newest, index)
        elif run.is_ended_by(update, senders[user][done[user] : done[user] + _NEAR]):
            run = _Run(max(newest, run.number + 1), index)
        repeats += index in run.seen
        runs[user], run.seen[index], run.top = run, update, max(run.top, update.end - update.hold)
        tops += [0] * (run.number > newest)
        tops[run.number] = max(tops[run.number], run.top)
        moments.append([(run.number, n % 2**64) for n in range(index, update.end, update.hold)])
    return moments, repeats
