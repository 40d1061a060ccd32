"""A simulated path from the transmitter's samples to each user's, with a real rig's flaws."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from .. import _kernel
from ..common.process import instruction_set
from ..common.sampling import Resampler, Samples
from ..common.seeded import Purpose, Sequence
from ..precoding.runs import Runs, span
from .disturbances import Disturber
from .models import ChannelSource

_TRANSMIT_IMAGE, _RECEIVE_IMAGE = 0.005, 0.015  # the most in I and in Q: -43 dB and -33 dB in all
_OCTET_RMS = math.sqrt((256**2 - 1) / 12)  # many such steps add up to a Gaussian walk
_LINE_WIDTH = 10.0  # Hz, of each receiver's oscillator


@dataclass
class Impairments:
    chains: np.ndarray  # for each antenna, a complex gain
    gain: np.ndarray  # from here on, for each user. This one scales its noise too.
    delay: np.ndarray  # samples
    carrier: np.ndarray  # cycles a sample
    clock: np.ndarray  # how much faster it samples
    dc: np.ndarray  # relative to the mean received amplitude
    chain_images: np.ndarray | None = None  # I/Q imbalance: the share of the conjugate
    images: np.ndarray | None = None
    phase_walk: float = 0.0  # radians a sample, RMS

    @classmethod
    def draw(cls, users: int, antennas: int, seed: int, strength: float, sps: int) -> "Impairments":
        """Draws the flaws of a single-carrier rig. A strength of 0 gives a flawless one."""

        def spread(branch: int, count: int, most: float) -> np.ndarray:
            return _spread(seed, branch, count, strength * most)

        def complex_gain(branch: int, count: int, decibels: float) -> np.ndarray:
            return 10 ** (spread(branch, count, decibels) / 20) * np.exp(
                1j * spread(branch + 1, count, np.pi)
            )

        return cls(
            chains=complex_gain(0, antennas, 1.0),
            gain=complex_gain(2, users, 10.0),
            delay=np.abs(spread(4, users, 8.0)) * sps,
            carrier=spread(5, users, 0.01) / sps,
            clock=spread(6, users, 20e-6),
            dc=spread(7, users, 0.1) + 1j * spread(8, users, 0.1),
        )

    @classmethod
    def draw_wideband(
        cls, users: int, antennas: int, seed: int, strength: float, rate: float, offset: float
    ) -> "Impairments":
        """Also draws phase noise and I/Q imbalance. User 0 gets the whole carrier offset, in Hz."""

        def image(branch: int, count: int, most: float) -> np.ndarray:
            return _spread(seed, branch, 2 * count, strength * most).view(complex)

        flaws = cls.draw(users, antennas, seed, strength, sps=2)
        flaws.carrier = _spread(seed, 5, users, strength * offset / rate)
        flaws.carrier[0] = strength * offset / rate
        flaws.clock *= 2
        flaws.chain_images = image(9, antennas, _TRANSMIT_IMAGE)
        flaws.images = image(10, users, _RECEIVE_IMAGE)
        flaws.phase_walk = strength * math.sqrt(2 * math.pi * _LINE_WIDTH / rate)
        return flaws


def _spread(seed: int, branch: int, count: int, most: float) -> np.ndarray:
    return most * (2 * Sequence(seed, Purpose.IMPAIRMENTS, branch).uniform(0, count) - 1)


class Mixer(Protocol):
    mean_gain: float

    def response(self, sample: float, frequencies: np.ndarray) -> np.ndarray:
        """Returns the (frequencies, K, Nt) channel at this sample, for cycles a sample."""

    def mix(self, samples: np.ndarray) -> np.ndarray:
        """Mixes (T, Nt) samples into the (T, K) samples that arrive at the users."""


class FlatMixer:
    """A matrix for every `hold` samples from `first_change` on."""

    def __init__(
        self, channel: ChannelSource, chains: np.ndarray, hold: int, first_change: int
    ) -> None:
        self.mean_gain = channel.mean_gain
        self._channel, self._chains = channel, chains.astype(np.complex64)
        self._hold, self._first_change, self._done = hold, first_change, 0

    def response(self, sample: float, frequencies: np.ndarray) -> np.ndarray:
        index = int(max(sample - self._first_change, 0)) // self._hold
        return np.repeat(self._channel.read(index, 1) * self._chains, len(frequencies), axis=0)

    def mix(self, samples: np.ndarray) -> np.ndarray:
        start, self._done = self._done - self._first_change, self._done + len(samples)
        early = min(max(-start, 0), len(samples))
        first, lengths = span(start + early, max(len(samples) - early, 1), self._hold)
        lengths[0] += len(samples) - lengths.sum()
        return Runs(self._channel.read(first, len(lengths)) * self._chains, lengths).times(samples)


class Air:
    """`amplitude` is the transmitter's back-off gain. `noise_power` is a sample's, beside it."""

    def __init__(
        self,
        mixer: Mixer,
        flaws: Impairments,
        resampler: Resampler,
        seed: int,
        noise_power: float,
        amplitude: float,
        disturber: Disturber | None = None,
    ) -> None:
        self.mixer, self._flaws, self._resampler = mixer, flaws, resampler
        self._disturber = disturber
        self.noise_power, self._amplitude = noise_power, amplitude
        users, self._instruction_set = range(len(flaws.gain)), instruction_set()
        self._noise = [Sequence(seed, Purpose.NOISE, 1 + user) for user in users]
        self._walks = [Sequence(seed, Purpose.IMPAIRMENTS, 256 + user) for user in users]
        self._arriving = [Samples() for _ in users]
        self._emitted, self._phases = [0] * len(users), [0.0] * len(users)

    def carry(self, samples: np.ndarray) -> list[np.ndarray]:
        """Turns (T, antennas) samples into each user's, whose numbers differ with their clocks."""
        if self._flaws.chain_images is not None:
            mirrored = samples.T.conj()
            mirrored *= self._flaws.chain_images.astype(np.complex64)[:, None]
            samples = np.add(mirrored, samples.T, out=mirrored).T
        if self._disturber:
            samples = self._disturber.transmit(samples)
        mixed = self.mixer.mix(samples).T.astype(np.complex64, "C", copy=False)
        if self._disturber:
            self._disturber.arrive(mixed)
        return [self._sample(user, arriving) for user, arriving in enumerate(mixed)]

    def response(self, sample: float, frequencies: np.ndarray) -> np.ndarray:
        """Returns the (frequencies, K, Nt) channel at this sample, with the users' distances."""
        return self.mixer.response(sample, frequencies) * self._user_gains(sample)[:, None]

    def _user_gains(self, sample: float) -> np.ndarray:
        users = len(self._emitted)
        if self._disturber:
            return self._disturber.user_gains(users, sample)
        return np.ones(users, np.float32)

    def _sample(self, user: int, arriving: np.ndarray) -> np.ndarray:
        flaws, margin = self._flaws, self._resampler.margin
        line, done = self._arriving[user], self._emitted[user]
        line.append(arriving)
        step = 1 / (1 + flaws.clock[user])
        first = done * step - flaws.delay[user]
        count = int((line.end - margin - first) / step)
        if count <= 0:
            return np.empty(0, np.complex64)
        start = math.floor(first) - margin
        window = line.window(start, line.end)
        signal = self._resampler.filter(window, first - start, 1, count, step - 1)
        line.forget_before(int(first + count * step) - 2 * margin)
        self._emitted[user] += count

        carrier, walk_step = 2 * np.pi * flaws.carrier[user], flaws.phase_walk / _OCTET_RMS
        level = self._amplitude * math.sqrt(self.noise_power)
        distance = self._user_gains(done)[user] if self._disturber else 1
        self._phases[user] += _kernel.impair(
            signal,
            self._phases[user] + carrier * done,
            carrier,
            walk_step,
            self._walks[user].octets(done, count if walk_step else 0),
            level,
            self._noise[user].words(done, count if level else 0),
            0j if flaws.images is None else flaws.images[user],
            flaws.dc[user] * self._amplitude * math.sqrt(self.mixer.mean_gain) * distance,
            flaws.gain[user],
            self._instruction_set,
        )
        if self._disturber:
            self._disturber.receive(user, done, signal, abs(flaws.gain[user]) * distance)
        return signal
