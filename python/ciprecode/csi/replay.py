"""Turning receivers' reports into a room that moves as theirs did."""

from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d

from .. import _kernel
from ..faults import log
from .history import CsiHistory

USUAL_SNR_DB = 30.0  # at which each user of the room has the SNR that it reported
_SMOOTHING = 129  # reports, over which a user's SNR is averaged
_MOST_NOISE = 10 ** (-15 / 10)  # of a report's power; a flat spectrum above this is the room's own
_LONGEST_HOLE = 64  # frames; a longer pause is shortened to this


class Replay(NamedTuple):
    channel: np.ndarray  # (steps, subcarrier, user, antenna)
    step_seconds: float  # 0 if the times do not tell


def aligned(history: CsiHistory) -> np.ndarray:
    """Returns the channel without each report's own gain, phase and delay.

    A receiver's gain scales its noise too, so in the long run a user's level follows its SNR.
    """
    channel, centred = history.channel.copy(), history.subcarriers - history.subcarriers.mean()
    for user in range(channel.shape[2]):
        times = np.flatnonzero(np.isfinite(channel[:, 0, user, 0]))
        if not len(times):
            continue
        rows = channel[times, :, user].astype(complex)
        powers = np.mean(np.abs(rows) ** 2, axis=(1, 2))
        rows /= np.sqrt(powers)[:, None, None]
        for step in range(1, len(rows)):
            rows[step] *= _kernel.align(rows[step - 1].astype(np.complex64), rows[step], centred)[0]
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


def as_room(history: CsiHistory) -> Replay:
    """Aligns and smooths the reports, and fills the frames without one in a straight line."""
    gaps = np.diff(history.symbols.astype(float))
    frame = gaps[gaps > 0].min(initial=np.inf)
    frames = np.append(0, np.cumsum(np.clip(np.rint(gaps / frame), 1, _LONGEST_HOLE)))
    known, steps = aligned(history), np.arange(frames[-1] + 1)
    channel = np.empty((len(steps), *known.shape[1:]), np.complex64)
    for user in range(known.shape[2]):
        if not len(times := np.flatnonzero(np.isfinite(known[:, 0, user, 0]))):
            log.warning("user %d never reported, so its channel is zero; see --pick-users", user)
            channel[:, :, user] = 0
            continue
        places = np.interp(steps, frames[times], np.arange(len(times)))
        below, share = places.astype(int), (places % 1)[:, None, None]
        above = times[np.minimum(below + 1, len(times) - 1)]
        channel[:, :, user] = _denoised(
            known[times[below], :, user] * (1 - share) + known[above, :, user] * share
        )
    # Reports come in bunches, so only the sum over many frames tells a frame's length.
    whole = (gaps > 0) & (gaps <= _LONGEST_HOLE * frame)
    step = np.diff(history.seconds)[whole].sum() / max(np.diff(frames)[whole].sum(), 1)
    return Replay(channel, max(float(step), 0.0))
