"""Turning receivers' reports into a room that moves as theirs did."""

from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d

from ...common.faults import log
from ..prediction import make_predictor
from .history import CsiHistory, check_size
from .recording import EDGE_FRAMES, Timing

USUAL_SNR_DB = 30.0  # at which each user of the room has the SNR that it reported
_SMOOTHING = 129  # reports, over which a user's SNR is averaged
_MOST_NOISE = 10 ** (-15 / 10)  # of a report's power; a flat spectrum above this is the room's own
_LONGEST_HOLE = 64  # frames; a longer pause is shortened to this
_NOTABLE_LOSS = 0.1  # of a user's reports


class Replay(NamedTuple):
    channel: np.ndarray  # (steps, subcarrier, user, antenna)
    step_seconds: float  # 0 if the times do not tell


def aligned(history: CsiHistory) -> np.ndarray:
    """Returns the channel without each report's own gain, phase and delay.

    A receiver's gain scales its noise too, so in the long run a user's level follows its SNR.
    """
    channel = history.channel.copy()
    for user in range(channel.shape[2]):
        times = np.flatnonzero(np.isfinite(channel[:, 0, user, 0]))
        if not len(times):
            continue
        rows = channel[times, :, user].astype(complex)
        powers = np.mean(np.abs(rows) ** 2, axis=(1, 2))
        rows /= np.sqrt(powers)[:, None, None]
        past = make_predictor(history.subcarriers, rows.shape[2])
        for step, own in enumerate(rows):
            past.add(step, own.astype(np.complex64), 0)
            own *= past.turns()[:, None]
        levels = _levels(rows, powers, history.noise_power[times, user])
        channel[times, :, user] = rows * np.sqrt(levels)[:, None, None]
    return channel


def _levels(rows: np.ndarray, powers: np.ndarray, noise_powers: np.ndarray) -> np.ndarray:
    """Returns the powers without any step that is too large for how far these rows have turned."""
    steps, turns = np.diff(np.log(powers)), np.mean(np.abs(np.diff(rows, axis=0)) ** 2, axis=(1, 2))
    levels = np.append(0, np.cumsum(np.where((steps / 2) ** 2 < 4 * turns, steps, 0)))
    if not (noise_powers > 0).all():
        return powers[0] * np.exp(levels)
    snrs = np.log(powers / noise_powers * 10 ** (-USUAL_SNR_DB / 10))
    return np.exp(levels + uniform_filter1d(snrs - levels, _SMOOTHING, mode="reflect"))


def _denoised(rows: np.ndarray) -> np.ndarray:
    """Takes the noise out of one user's (time, subcarrier, antenna) rows, with a Wiener filter.

    Noise would replay as a motion that nothing can predict. It shows as the floor of the Doppler
    spectrum.
    """
    spectrum = fft.dct(rows, axis=0, norm="ortho")
    powers = np.mean(np.abs(spectrum) ** 2, axis=(1, 2))
    floor = np.median(powers[len(powers) // 2 :])
    if not 0 < floor < _MOST_NOISE * powers.mean():
        return rows
    gains = 1 - floor / np.maximum(powers, floor)
    return fft.idct(spectrum * gains[:, None, None], axis=0, norm="ortho")


def as_room(
    history: CsiHistory, timing: Timing | None = None, wanted: np.ndarray | None = None
) -> Replay:
    """Aligns and smooths the reports, and fills the frames without one in a straight line.

    Only the times count at which all `wanted` users were there, or else some would stand still.
    """
    frame = _usual_gap(history)
    step_seconds = _step_seconds(history, frame, timing)
    wanted = np.arange(history.channel.shape[2]) if wanted is None else wanted
    history = _while_all_report(history, frame, wanted)
    if pauses := np.count_nonzero(_gaps(history) > _LONGEST_HOLE * frame):
        log.warning(
            "shortening long pauses in the reports (%d) to %d frames", pauses, _LONGEST_HOLE
        )
    frames = _frames(history, frame)
    check_size(shape := (round(frames[-1]) + 1, *history.channel.shape[1:]), "the replay")
    known, steps, channel = aligned(history), np.arange(shape[0]), np.zeros(shape, np.complex64)
    reported = _reported(history)
    for user in wanted:
        if not len(times := np.flatnonzero(reported[:, user])):
            log.warning("user %d never reported, so its channel is zero; see --pick-users", user)
            continue
        if len(steps) - len(times) > max(_NOTABLE_LOSS * len(steps), 2 * EDGE_FRAMES):
            log.warning(
                "user %d reported on only %d of %d frames; the others are interpolated, so it "
                "moves less than it did",
                *(user, len(times), len(steps)),
            )
        places = np.interp(steps, frames[times], np.arange(len(times)))
        below, share = places.astype(int), (places % 1)[:, None, None]
        above = times[np.minimum(below + 1, len(times) - 1)]
        channel[:, :, user] = _denoised(
            known[times[below], :, user] * (1 - share) + known[above, :, user] * share
        )
    return Replay(channel, step_seconds)


def _reported(history: CsiHistory) -> np.ndarray:
    """Returns a flag for each time and user."""
    return np.isfinite(history.channel[:, 0, :, 0])


def _gaps(history: CsiHistory) -> np.ndarray:
    return np.diff(history.symbols.astype(float))


def _usual_gap(history: CsiHistory) -> float:
    """Returns the symbols from a user's report to its next: a low quartile, as some are missed."""
    symbols = history.symbols.astype(float)
    gaps = np.concatenate([np.diff(symbols[own]) for own in _reported(history).T])
    gaps = np.sort(gaps[gaps > 0])
    return float(gaps[len(gaps) // 4]) if len(gaps) else np.inf


def _frames(history: CsiHistory, frame: float) -> np.ndarray:
    """Returns each time's place in the replay. A restart takes one frame."""
    gaps = _gaps(history) / frame
    return np.append(0, np.cumsum(np.where(gaps > 0, np.minimum(gaps, _LONGEST_HOLE), 1)))


def _step_seconds(history: CsiHistory, frame: float, timing: Timing | None) -> float:
    if timing and frame % timing.frame_symbols == 0:  # the reports name their frames
        return frame / timing.frame_symbols * timing.frame_seconds
    # Reports come in bunches, so only the sum over many frames tells a frame's length.
    gaps = _gaps(history) / frame
    whole = (gaps > 0) & (gaps <= _LONGEST_HOLE)
    return max(float(np.diff(history.seconds)[whole].sum() / max(gaps[whole].sum(), 1)), 0.0)


def _while_all_report(history: CsiHistory, frame: float, users: np.ndarray) -> CsiHistory:
    """Leaves out the times before a user's first report, after its last, and in its long pauses."""
    frames, reported = _frames(history, frame), _reported(history)
    kept, absent = np.ones(len(frames), bool), []
    for user in users[reported.any(axis=0)[users]]:
        own = np.concatenate([[-np.inf], frames[reported[:, user]], [np.inf]])
        after = np.searchsorted(own, frames)
        since, until = frames - own[after - 1], own[after] - frames
        there = (np.minimum(since, until) <= EDGE_FRAMES) | (since + until <= _LONGEST_HOLE)
        kept &= there
        absent += [int(user)] if not there.all() else []
    if not absent:
        return history
    cause = (
        f"users {absent} joined late, left early or paused, so all users are there for only "
        f"{kept.sum()} of {len(kept)} frames"
    )
    if kept.sum() < min(_LONGEST_HOLE, len(kept) / 2):
        raise ValueError(f"{cause}, which is too few to replay; choose users with --pick-users")
    log.warning("%s. Only those are replayed; --pick-users can leave users out instead", cause)
    timed = ("channel", "seconds", "noise_power", "symbols")
    return history._replace(**{name: getattr(history, name)[kept] for name in timed})
