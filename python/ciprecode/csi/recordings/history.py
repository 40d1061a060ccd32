"""A CSI recording as arrays over time, with repeated and late updates in place. See docs/csi.md."""

from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...common.faults import log
from ..update import Update, usable
from . import recording

_MOST_BYTES = 2**33

Moment = tuple[int, int]  # the number of restarts before it, and a symbol index
_NEAR = 8  # updates of one sender


class CsiHistory(NamedTuple):
    """A recording's arrays. Everything that a user did not report at some time is NaN.

    `channel` is (time, subcarrier, user, antenna), exactly as reported, and `noise_power` is
    (time, user) in its units, or 0 if not stated. `subcarriers` are counted from the centre. For
    each time, `seconds` says when the first report came, and `symbols` which symbol it is for.
    """

    channel: np.ndarray
    seconds: np.ndarray
    subcarriers: np.ndarray
    noise_power: np.ndarray
    symbols: np.ndarray


def load_csi(path: str | Path) -> CsiHistory:
    """Reads a CSI recording into arrays. The users' reports on one frame share one time.

    >>> load_csi("room.csi").channel.ndim  # time, subcarrier, user and antenna
    4
    """
    timed = list(recording.read(Path(path)))
    if not timed:
        raise ValueError(f"{path} holds no CSI; did any receiver report while it was recorded?")
    updates = [update for _, update in timed]
    subcarriers, antennas = _shared_layout(path, updates)
    users = max(u.matrices.shape[-2] if u.user is None else u.user + 1 for u in updates)
    if any(update.user is not None for update in updates):
        recording.warn_if_untimed(Path(path))
    moments, repeats = moments_of(updates)
    if repeats:
        log.warning(
            "%s: leaving out repeated reports (%d); did two receivers run as one user?",
            *(path, repeats),
        )
    places = {
        moment: place for place, moment in enumerate(sorted({m for own in moments for m in own}))
    }
    shape = len(places), len(subcarriers), users, antennas
    check_size(shape, str(path))
    channel, noise_power = np.full(shape, np.nan, np.complex64), np.full(shape[::2], np.nan)
    seconds = np.full(len(places), np.inf)
    for (came, update), own in zip(timed[::-1], moments[::-1], strict=True):  # first copies last
        at, good = np.array([places[moment] for moment in own]), usable(update.matrices)
        rows = slice(update.matrices.shape[-2]) if update.user is None else update.rows
        channel[at[good], :, rows] = update.matrices.reshape(len(at), shape[1], -1, antennas)[good]
        noise_power[at[good], rows], seconds[at] = update.noise_power, np.minimum(seconds[at], came)
    symbols = np.array([symbol for _, symbol in places], np.uint64)
    return CsiHistory(channel, seconds, subcarriers, noise_power, symbols)


def check_size(shape: tuple[int, ...], what: str) -> None:
    if 8 * np.prod(shape, dtype=float) > _MOST_BYTES:
        raise ValueError(f"{what} would make an array of shape {shape}; cut the file shorter")


def _shared_layout(path: str | Path, updates: list[Update]) -> tuple[np.ndarray, int]:
    def layout(update: Update) -> tuple[tuple[int, ...], int]:
        numbers = [0] if update.subcarriers is None else update.subcarriers.tolist()
        return tuple(numbers), update.matrices.shape[-1]

    if len(layouts := set(map(layout, updates))) > 1:
        raise ValueError(f"{path} holds CSI of several shapes; replay it with `ciprecode csi send`")
    subcarriers, antennas = layouts.pop()
    return np.array(subcarriers), antennas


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
        tops += [0] if run.number > newest else []
        tops[run.number] = max(tops[run.number], run.top)
        moments.append([(run.number, n % 2**64) for n in range(index, update.end, update.hold)])
    return moments, repeats
