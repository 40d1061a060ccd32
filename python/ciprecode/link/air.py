"""A simulated path from the transmitter's samples to each user's, with a real rig's flaws."""

import math
from dataclasses import dataclass

import numpy as np

from ..csi.models import ChannelSource
from ..precoding.runs import Runs, span
from ..seeded import Purpose, Sequence
from .frame import FrameFormat
from .pulse import DELAY
from .resample import Resampler, phasors
from .sync import Samples

_CHANGE_AT = DELAY + 6  # symbols: past the last frame's tails, and before the fitted preamble


@dataclass
class Impairments:
    chains: np.ndarray  # for each antenna, a complex gain
    gain: np.ndarray  # from here on, for each user. This one scales its noise too.
    delay: np.ndarray  # symbols
    carrier: np.ndarray  # of the symbol rate
    clock: np.ndarray  # how much faster it samples
    dc: np.ndarray  # relative to the mean received amplitude

    @classmethod
    def draw(cls, users: int, antennas: int, seed: int, strength: float = 1.0) -> "Impairments":
        """A strength of 0 gives a flawless rig."""

        def spread(branch: int, count: int, most: float) -> np.ndarray:
            draws = Sequence(seed, Purpose.IMPAIRMENTS, branch).uniform(0, count)
            return strength * most * (2 * draws - 1)

        def complex_gain(branch: int, count: int, decibels: float) -> np.ndarray:
            return 10 ** (spread(branch, count, decibels) / 20) * np.exp(
                1j * spread(branch + 1, count, np.pi)
            )

        return cls(
            chains=complex_gain(0, antennas, 1.0),
            gain=complex_gain(2, users, 10.0),
            delay=np.abs(spread(4, users, 8.0)),
            carrier=spread(5, users, 0.01),
            clock=spread(6, users, 20e-6),
            dc=spread(7, users, 0.1) + 1j * spread(8, users, 0.1),
        )


class Air:
    """`amplitude` is the transmitter's back-off gain, which the SNR is relative to."""

    def __init__(
        self,
        form: FrameFormat,
        channel: ChannelSource,
        coherence: int,
        impairments: Impairments,
        noise_power: float,
        amplitude: float,
    ) -> None:
        self._form, self._channel, self._flaws = form, channel, impairments
        self._hold = coherence * form.sps
        self._signal_level = amplitude * math.sqrt(channel.mean_gain)
        self._noise_level = amplitude * math.sqrt(noise_power * form.sps)
        self._resampler = Resampler(form.sps)
        self._noise = [Sequence(form.seed, Purpose.NOISE, 1 + user) for user in range(form.users)]
        self._arriving = [Samples() for _ in range(form.users)]
        self.emitted = [0] * form.users

    def effective_channels(self, start: int, count: int) -> np.ndarray:
        return self._channel.read(start, count) * self._flaws.chains.astype(np.complex64)

    def carry(self, samples: np.ndarray) -> list[np.ndarray]:
        """(T, antennas) in; out, each user's samples, whose numbers differ with their clocks."""
        start = self._arriving[0].end - _CHANGE_AT * self._form.sps
        early = min(max(-start, 0), len(samples))
        first, lengths = span(start + early, max(len(samples) - early, 1), self._hold)
        lengths[0] += len(samples) - lengths.sum()
        mixed = Runs(self.effective_channels(first, len(lengths)), lengths).times(samples)
        return [self._sample(k, mixed[:, k].astype(np.complex64)) for k in range(self._form.users)]

    def _sample(self, user: int, arriving: np.ndarray) -> np.ndarray:
        flaws, sps, margin = self._flaws, self._form.sps, self._resampler.margin
        line, done = self._arriving[user], self.emitted[user]
        line.append(arriving)
        step = 1 / (1 + flaws.clock[user])
        first = done * step - flaws.delay[user] * sps
        count = int((line.end - margin - first) / step)
        if count <= 0:
            return np.empty(0, np.complex64)
        start = math.floor(first) - margin
        signal = self._resampler.filter(
            line.window(start, line.end),
            self._resampler.transparent,
            first - start,
            1,
            count,
            step - 1,
        )
        line.forget_before(int(first + count * step) - 2 * margin)
        self.emitted[user] += count

        signal *= phasors(2 * np.pi * flaws.carrier[user] / sps * np.arange(done, done + count))
        if self._noise_level:
            signal += np.float32(self._noise_level) * self._noise[user].gaussian(done, count)
        return (signal + np.complex64(flaws.dc[user] * self._signal_level)) * np.complex64(
            flaws.gain[user]
        )
