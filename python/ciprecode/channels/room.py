"""A simulated room: multipath that may move, between every antenna and every user."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from .. import _kernel
from ..common import checks
from ..common.process import instruction_set
from ..common.sampling import phasors, taper
from ..common.settings import store
from .files.channel_file import ChannelFile
from .models import ChannelSource, Jakes, Rayleigh

_PATHS, _PATH_STEP = 15, 0.5  # the step is in delay spreads
_MARGIN = 48  # samples that a fractional delay reaches to either side
_MOST_CYCLES = 0.02  # of Doppler, across which a path is taken to change in a straight line
_USUAL_DELAY = 1 / 8  # of the period of a file's subcarriers


@dataclass(frozen=True)
class Room:
    """In seconds and hertz."""

    sample_rate: float = 2e6
    delay_spread: float = 200e-9  # RMS, of an exponential profile
    skew: float = 0.0  # by which every second transmit chain is late
    doppler_hz: float = 0.0
    feedback_delay: float = 0.0  # from a frame to the one that its report shapes
    carrier_offset: float = 10e3  # of the receivers, at most
    user_doppler_hz: str = ""  # one for each user, with commas between; it sets `doppler_hz`

    def __post_init__(self) -> None:
        if self.user_doppler_hz:
            try:
                each = [float(word) for word in self.user_doppler_hz.split(",")]
            except ValueError:
                raise checks.SettingError("give user_doppler_hz as in 0,0,8,8") from None
            each = [checks.number("user_doppler_hz", own, 0) for own in each]
            store(self, user_doppler_hz=",".join(f"{own:g}" for own in each), doppler_hz=max(each))
        checks.number("sample_rate", self.sample_rate, 1e3, 1e10)
        checks.number("delay_spread (seconds)", self.delay_spread, 0, 64 / self.sample_rate)
        checks.number("skew (seconds)", self.skew, 0, 256 / self.sample_rate)
        checks.number("doppler_hz", self.doppler_hz, 0, self.sample_rate / 1e3)
        checks.number("feedback_delay (seconds)", self.feedback_delay, 0, 10)
        checks.number("carrier_offset (hertz)", self.carrier_offset, 0, self.sample_rate / 2)

    def dopplers_hz(self, users: int) -> np.ndarray:
        each = np.array(self.user_doppler_hz.split(",") if self.user_doppler_hz else [], float)
        if len(each) not in (0, users):
            raise checks.SettingError(
                f"--user-doppler-hz has {len(each)} values; give one for each of the {users} users"
            )
        return each if len(each) else np.full(users, self.doppler_hz)


class Paths(Protocol):
    """Sets of paths with fixed delays, whose gains differ from one step to the next."""

    delays: np.ndarray  # samples
    mean_gain: float

    def gains(self, step: int) -> np.ndarray:
        """Returns the (paths, K, Nt) complex gains at this step."""


class RayleighPaths:
    def __init__(
        self, users: int, antennas: int, seed: int, spread: float, cycles: ArrayLike
    ) -> None:
        """`spread` is in samples, and `cycles` each user's Doppler in a step.

        If no user has any, the steps are independent.
        """
        places = _PATH_STEP * np.arange(_PATHS if spread else 1)
        powers = np.exp(-places) / np.exp(-places).sum()
        places -= powers @ places
        self.delays = places * spread / (math.sqrt(powers @ places**2) or 1)
        self.mean_gain, self._shape = 1.0, (len(places), users, antennas)
        self._amplitudes = np.sqrt(powers).astype(np.float32)[:, None, None]
        links = len(places) * users, antennas, seed
        speeds, self._kinds = np.unique(np.broadcast_to(cycles, users), return_inverse=True)
        self._sources: list[ChannelSource] = [
            Jakes(*links, speed) if speeds.any() else Rayleigh(*links) for speed in speeds
        ]

    def gains(self, step: int) -> np.ndarray:
        each = [source.read(step, 1).reshape(self._shape) for source in self._sources]
        own = [each[kind][:, user] for user, kind in enumerate(self._kinds)]
        return np.stack(own, axis=1) * self._amplitudes


class FilePaths:
    """Paths that give exactly a file's subcarriers, and are as short as that allows."""

    def __init__(self, file: ChannelFile, sample_rate: float, size: int, edge: float) -> None:
        """The link has `size` subcarriers, and uses frequencies up to `edge` cycles a sample."""
        self._file, self.mean_gain, self.delays = file, file.mean_gain, np.zeros(1)
        if file.subcarriers is None:
            return
        spacing = file.spacing(sample_rate, size) / sample_rate
        frequencies = file.subcarriers * spacing
        if min(-frequencies[0], frequencies[-1]) + spacing < edge - 1e-9:
            raise ValueError(
                f"{file.path} covers {frequencies[0] * sample_rate:g} to "
                f"{frequencies[-1] * sample_rate:g} Hz, and the link needs "
                f"{edge * sample_rate:g} Hz to either side; lower --rate"
                + ("" if file.sample_rate else ", or check --spacing")
            )
        self._near = np.abs(frequencies) <= 0.5 + spacing
        self._frequencies, self._spacing = frequencies[self._near], spacing
        count = 2 * max(len(self._frequencies), round(1 / spacing))
        self.delays = (np.arange(count) / count - 0.5) / spacing
        prior = 1 / (1 + (self.delays * spacing / _USUAL_DELAY) ** 6)
        effects = np.exp(-2j * np.pi * np.outer(self._frequencies, self.delays))
        self._fit = prior[:, None] * np.linalg.pinv(effects * prior, 1e-6)

    def gains(self, step: int) -> np.ndarray:
        if self._file.step_seconds:  # a room that moves plays backwards from its end, with no jump
            last = max(self._file.placements - 1, 1)
            step = last - abs(step % (2 * last) - last)
        responses = self._file.placement(step)
        if self._file.subcarriers is None:
            return responses
        # Each user's own mean delay goes: a receiver's timing takes that up.
        responses = responses[self._near].astype(complex)
        steps = np.isclose(np.diff(self._frequencies), self._spacing)
        turns = np.einsum("skn,skn->k", responses[1:][steps], responses[:-1][steps].conj())
        responses *= np.exp(-1j * np.outer(self._frequencies / self._spacing, np.angle(turns)))[
            ..., None
        ]
        return np.tensordot(self._fit, responses, 1).astype(np.complex64)


class EchoedPaths:
    """Other paths, each followed by an echo."""

    def __init__(self, paths: Paths, delay: float, echoes: np.ndarray) -> None:
        """`delay` is in samples, and `echoes` are the (K, Nt) gains. The mean power stays."""
        self._paths, self.mean_gain = paths, paths.mean_gain
        self.delays = np.concatenate([paths.delays - delay / 2, paths.delays + delay / 2])
        both = np.array([np.ones_like(echoes), echoes]) / np.hypot(1, np.abs(echoes))
        self._factors = both.astype(np.complex64)[:, None]

    def gains(self, step: int) -> np.ndarray:
        return np.concatenate(self._factors * self._paths.gains(step))


class Multipath:
    """Mixes the antennas' samples into what arrives at each user.

    The paths take a step every `hold` samples from `first_change` on: at once, or else gradually.
    """

    def __init__(
        self,
        paths: Paths,
        chains: np.ndarray,
        skew: float,
        hold: int,
        gradual: bool,
        first_change: int,
    ) -> None:
        self.mean_gain = paths.mean_gain
        self._paths, self._chains = paths, chains.astype(np.complex64)
        self._lateness = skew * (np.arange(len(chains)) % 2 - 0.5)
        self._hold, self._gradual, self._first_change = hold, gradual, first_change
        self._margin = _MARGIN + math.ceil(np.abs(paths.delays).max() + skew)
        self._grid = fft.fftfreq(2 ** math.ceil(math.log2(6 * self._margin)))
        self._waiting = np.zeros((len(chains), self._margin), np.complex64)
        self._done, self._instruction_set = 0, instruction_set()
        self._responses: dict[int, np.ndarray] = {}

    def response(self, sample: float, frequencies: np.ndarray) -> np.ndarray:
        """Returns the (frequencies, K, Nt) channel at this sample, for cycles a sample."""
        step, share = divmod(max(sample - self._first_change, 0) / self._hold, 1)
        gains = self._paths.gains(int(step))
        if self._gradual:
            gains = gains + np.float32(share) * (self._paths.gains(int(step) + 1) - gains)
        turns = phasors(-2 * np.pi * np.outer(frequencies, self._paths.delays))
        late = phasors(-2 * np.pi * np.outer(frequencies, self._lateness)) * self._chains
        return np.tensordot(turns, gains, 1) * late[:, None]

    def mix(self, samples: np.ndarray) -> np.ndarray:
        """Mixes (T, Nt) samples into about (T, K). The last few wait for those that follow."""
        line = np.hstack([self._waiting, samples.T.astype(np.complex64, copy=False)])
        start = self._done - self._margin
        parts, end = [], start + line.shape[1] - self._margin
        while self._done < end:
            step = max(self._done - self._first_change, 0) // self._hold
            begin = self._first_change + step * self._hold
            stop = min(end, begin + self._hold)
            stretch = line, self._done - start, stop - self._done
            part = self._through(step, *stretch)
            if self._gradual:
                share = np.maximum(np.arange(self._done, stop, dtype=float) - begin, 0) / self._hold
                part += share.astype(np.float32) * (self._through(step + 1, *stretch) - part)
            parts.append(part)
            self._done = stop
        self._waiting = line[:, self._done - self._margin - start :]
        return (parts[0] if len(parts) == 1 else np.hstack(parts)).T

    def _through(self, step: int, line: np.ndarray, first: int, count: int) -> np.ndarray:
        if step not in self._responses:
            self._responses = {
                known: h for known, h in self._responses.items() if known == step - 1
            }
            response = self.response(self._first_change + step * self._hold, self._grid)
            tapered = response.transpose(1, 2, 0) * taper(self._grid)
            self._responses[step] = np.ascontiguousarray(tapered, np.complex64)
        return _kernel.filter_segments(
            line, self._responses[step], self._margin, first, 1, count, 0, self._instruction_set
        )


def steps_a_frame(doppler_cycles_a_frame: float) -> int:
    return max(1, math.ceil(doppler_cycles_a_frame / _MOST_CYCLES))
