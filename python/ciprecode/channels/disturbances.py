"""What can go wrong in a simulated room, besides fading and the radios' usual flaws."""

import math
from dataclasses import dataclass, fields

import numpy as np

from ..common import checks
from ..common.seeded import Purpose, Sequence

_SIGNED = "echo_db", "burst_db", "saturation_db", "weak_user_db", "peak_snr_db"
_SMOOTHNESS = 2  # of Rapp's amplifier
_BURST_BRANCH, _ECHO_BRANCH = 512, 20


@dataclass(frozen=True)
class Disturbances:
    """In decibels, seconds and hertz. None or 0 turns each off. See docs/ofdm.md."""

    user_spread_db: float = 0.0  # from the first user down to the last
    weak_user_db: float = 0.0  # the last user is this much weaker besides
    weak_antenna_db: float = 0.0  # and so is the last antenna
    weak_after: float = 0.0  # from when on those two are weak
    echo_db: float | None = None
    echo_delay: float = 4e-6
    burst_db: float | None = None  # over the signal
    burst_length: float = 100e-6
    burst_interval: float = 5e-3  # on average
    gain_step_db: float = 0.0
    gain_step_interval: float = 10e-3
    clip_level: float | None = None  # of a receiver's I and Q, over its RMS amplitude
    saturation_db: float | None = None  # of the transmit amplifiers, over full scale
    chain_drift_hz: float = 0.0  # by which every second transmit chain is off
    peak_snr_db: float | None = None  # of all antennas at full scale, where the amplifiers end

    def __post_init__(self) -> None:
        for field in fields(self):
            if (value := getattr(self, field.name)) is not None:
                signed = field.name in _SIGNED
                least = 1e-6 if field.name.endswith(("interval", "clip_level")) else 0
                most = 200 if field.name.endswith("_db") else 1e4
                checks.number(field.name, value, -most if signed else least, most)

    def user_gains(self, users: int, seconds: float) -> np.ndarray:
        levels = np.linspace(0, self.user_spread_db, users)
        levels[-1] += self.weak_user_db if seconds >= self.weak_after else 0
        return (10 ** (-levels / 20)).astype(np.float32)

    def echoes(self, users: int, antennas: int, seed: int) -> np.ndarray:
        """Returns the (K, Nt) gains of the echo, each with a phase of its own."""
        turns = Sequence(seed, Purpose.IMPAIRMENTS, _ECHO_BRANCH).uniform(0, users * antennas)
        size = 0 if self.echo_db is None else 10 ** (self.echo_db / 20)
        return size * np.exp(2j * np.pi * turns).reshape(users, antennas)


class Disturber:
    """Applies the disturbances that act on samples, however those are cut."""

    def __init__(self, settings: Disturbances, sample_rate: float, seed: int, level: float) -> None:
        """`level` is the RMS amplitude at which a user without a disadvantage hears the signal."""
        self._settings, self._rate, self._seed, self._level = settings, sample_rate, seed, level
        self._sent = 0

    def transmit(self, samples: np.ndarray) -> np.ndarray:
        """Returns what the amplifiers and the antennas make of (T, Nt) samples."""
        own, times = self._settings, (self._sent + np.arange(len(samples))) / self._rate
        self._sent += len(samples)
        if own.peak_snr_db is not None:
            samples = samples / np.maximum(np.abs(samples), 1)
        if own.saturation_db is not None:
            drive = np.abs(samples.astype(complex)) / 10 ** (own.saturation_db / 20)
            samples = samples / (1 + drive ** (2 * _SMOOTHNESS)) ** (0.5 / _SMOOTHNESS)
        if own.chain_drift_hz or own.weak_antenna_db:
            samples = samples.astype(complex)
            samples[:, 1::2] *= np.exp(2j * np.pi * own.chain_drift_hz * times)[:, None]
            samples[times >= own.weak_after, -1] *= 10 ** (-own.weak_antenna_db / 20)
        return samples.astype(np.complex64, copy=False)

    def arrive(self, mixed: np.ndarray) -> None:
        """Gives the (K, T) samples of the last `transmit` the users' distances, where they lie."""
        if self._settings.user_spread_db or self._settings.weak_user_db:
            mixed *= self.user_gains(len(mixed), self._sent - mixed.shape[1] / 2)[:, None]

    def user_gains(self, users: int, sample: float) -> np.ndarray:
        return self._settings.user_gains(users, sample / self._rate)

    def receive(self, user: int, start: int, samples: np.ndarray, gain: float) -> None:
        """Disturbs one user's samples where they lie. `gain` is its amplitude beside the level."""
        own, level = self._settings, self._level * gain
        if own.burst_db is not None:
            self._add_bursts(user, start, samples, level * 10 ** (own.burst_db / 20))
        if own.gain_step_db:
            steps = (start + np.arange(len(samples))) / (own.gain_step_interval * self._rate)
            samples[(steps + user / 7) % 2 >= 1] *= 10 ** (own.gain_step_db / 20)
        if own.clip_level is not None:
            parts = samples.view(np.float32)
            np.clip(parts, -own.clip_level * level, own.clip_level * level, out=parts)

    def _add_bursts(self, user: int, start: int, samples: np.ndarray, level: float) -> None:
        """Adds one burst in each interval, at a random moment that is the same for all users."""
        own, stop = self._settings, start + len(samples)
        interval, length = own.burst_interval * self._rate, round(own.burst_length * self._rate)
        first = max(math.floor((start - length) / interval) - 1, 0)
        slots = np.arange(first, math.ceil(stop / interval))
        moments = Sequence(self._seed, Purpose.IMPAIRMENTS, _BURST_BRANCH).uniform(
            first, len(slots)
        )
        noise = Sequence(self._seed, Purpose.NOISE, _BURST_BRANCH + user)
        hit = np.zeros(len(samples), bool)
        for begin in ((slots + moments) * interval).astype(int) - start:
            hit[max(begin, 0) : max(begin + length, 0)] = True
        if hit.any():
            samples[hit] += np.float32(level) * noise.gaussian(start, len(samples))[hit]
