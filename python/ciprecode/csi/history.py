"""A CSI recording as arrays over time. See docs/csi.md."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..faults import log
from . import recording
from .moments import moments_of
from .update import Update, usable

_MOST_BYTES = 2**33


class CsiHistory(NamedTuple):
    """Everything that a user did not report at some time is NaN."""

    channel: np.ndarray
    """(time, subcarrier, user, antenna) complex64, exactly as it was reported."""
    seconds: np.ndarray
    """(time,): when the first report on that moment came."""
    subcarriers: np.ndarray
    """(subcarrier,): their numbers from the centre, or just 0 for flat CSI."""
    noise_power: np.ndarray
    """(time, user): in the units of the channel, or 0 where the sender did not state it."""
    symbols: np.ndarray
    """(time,): the index of the first symbol that the CSI is for."""


def load_csi(path: str | Path) -> CsiHistory:
    """Reads a recording. The users' reports on one frame share one place in time."""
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
