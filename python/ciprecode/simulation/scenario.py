"""A symbol-rate link: what the loopback flowgraph and the sweeps both simulate."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..channels.spec import ChannelSpec
from ..coding.constellations import Modulation
from ..common import checks
from ..common.faults import log
from ..common.seeded import Purpose, Sequence
from ..common.settings import store
from ..link.seeded_payload import Payload
from ..precoding.methods import check_method, has_receive, shares_gain
from ..precoding.precoder import SOLVERS, Precoder, as_decided
from ..precoding.runs import Runs, at_most

GAIN_SYMBOLS = 64  # the most vectors that share a gain, unless a block is told otherwise


def noise_power_at(snr_db: float) -> float:
    """Returns the noise power beside a transmit power of 1. An infinite SNR means no noise."""
    return 0.0 if snr_db == math.inf else 10 ** (-checks.number("snr_db", snr_db, -300, 600) / 10)


@dataclass(frozen=True)
class Scenario:
    """The settings of a link of bare symbols through a flat channel."""

    channel: ChannelSpec
    order: int = 4
    method: str = "ci"
    snr_db: float = 30.0
    solver: str = "native"
    family: str = "psk"
    scheduled: bool = False  # a scheduler serves no more users than the method can
    modulation: Modulation = field(init=False)
    noise_power: float = field(init=False)

    def __post_init__(self) -> None:
        store(self, modulation=Modulation.checked(self.order, self.family))
        method = check_method(
            self.method,
            1 if self.scheduled else self.channel.users,
            self.channel.antennas,
            self.modulation.is_qam,
        )
        checks.one_of("solver", self.solver, SOLVERS)
        store(self, order=self.modulation.order, noise_power=noise_power_at(self.snr_db))
        store(self, method=method)

    @property
    def has_gain(self) -> bool:
        """Whether the receivers must be told each vector's gain."""
        return self.modulation.is_qam or has_receive(self.method)

    def precoder(self) -> Precoder:
        return Precoder(
            self.order, self.method, self.solver, noise_power=self.noise_power, family=self.family
        )

    def warn_if_only_noise(self) -> None:
        file = self.channel.file
        if file and file.mean_gain * file.shape[1] / file.shape[0] < self.noise_power:
            gain_db = 10 * math.log10(file.mean_gain) if file.mean_gain else -math.inf
            log.warning(
                "the mean gain of %s is %.0f dB, so a transmit SNR of %g dB leaves little but "
                "noise; add --normalize, or raise --snr-db by %.0f",
                *(file.path, gain_db, self.snr_db, -gain_db),
            )


class FlatChannel:
    """H x plus noise. The noise of a symbol depends only on the seed and its index."""

    def __init__(self, seed: int) -> None:
        self._noise = Sequence(checks.seed(seed), Purpose.NOISE)

    def receive(self, channel: Runs, x: np.ndarray, start: int, noise_power: float) -> np.ndarray:
        received = channel.times(x).astype(np.complex64)
        if noise_power:
            noise = self._noise.gaussian(start, len(x), received.shape[1:])
            received += noise * np.float32(math.sqrt(noise_power))
        return received


class Batch(NamedTuple):
    """What became of some vectors. Each array has a row for each vector."""

    errors: np.ndarray  # the wrong bits of each user
    feasible: np.ndarray
    sent: np.ndarray
    received: np.ndarray  # as they are decided
    x: np.ndarray
    matrices: Callable[[], list[np.ndarray]]  # gives the true ones, and those that were known


def run_batch(scenario: Scenario, start: int, count: int, truth: Runs | None = None) -> Batch:
    """Sends `count` vectors from number `start` on.

    `truth` takes the place of the scenario's channel.
    """
    spec, modulation, wanted = scenario.channel, scenario.modulation, slice(None)
    grouped = shares_gain(scenario.method, *modulation, spec.users, spec.antennas)
    if grouped and truth is None:  # whole groups, so that no gain depends on the cut
        skip = start % spec.coherence % GAIN_SYMBOLS
        wanted, start, count = slice(skip, skip + count), start - skip, skip + count + GAIN_SYMBOLS
    truth = truth or spec.runs(spec.truth(), start, count)
    known = truth if spec.perfect_csi else spec.runs(spec.estimate(), start, count)
    known = (
        at_most(known, GAIN_SYMBOLS) if modulation.is_qam or (grouped and wanted.stop) else known
    )
    values = Payload(range(spec.users), modulation.order, spec.seed).values(start, count)
    symbols = modulation.points()[values]
    result = scenario.precoder().precode(known.matrices, symbols, lengths=known.lengths)
    received = FlatChannel(spec.seed).receive(truth, result.x, start, scenario.noise_power)
    received = as_decided(scenario.method, modulation, received, result.gain)
    arrays = modulation.bit_errors(received, values), result.feasible, symbols, received, result.x
    errors, feasible, sent, received, x = (array[wanted] for array in arrays)
    return Batch(
        errors,
        feasible,
        sent,
        received,
        x,
        lambda: [own.matrices[own.owners()[wanted]] for own in (truth, known)],
    )
