"""The symbol-rate channel block."""

import numpy as np

from .. import checks
from ..precoding.runs import Runs, span
from ..simulation.scenario import FlatChannel
from .base import Block, Ports, scatter, stack, vector_of


class mimo_channel_cc(Block):
    """Nt antenna streams and a stream of matrices in; K streams of H x + noise out."""

    def __init__(
        self,
        users: int = 10,
        antennas: int = 8,
        *,
        coherence: int = 1,
        noise_power: float = 1e-3,
        seed: int = 0,
    ) -> None:
        users, antennas = self._shape = checks.size(users, antennas)
        super().__init__(
            [np.complex64] * antennas + [vector_of(users * antennas)], [np.complex64] * users
        )
        self._coherence = checks.whole("coherence", coherence)
        self._channel = FlatChannel(seed)
        self.set_noise_power(noise_power)
        self.watch_inputs(antennas)
        self.reserve(2**15)

    def set_noise_power(self, noise_power: float) -> None:
        self._noise_power = checks.number("noise_power", noise_power, least=0)

    def general_work(self, inputs: Ports, outputs: Ports) -> int:
        *antennas, matrices = inputs
        start, hold = self.nitems_written(0), self._coherence
        count = min(len(outputs[0]), *map(len, antennas), len(matrices) * hold - start % hold)
        first, lengths = span(start, count, hold)
        channel = Runs(matrices[: len(lengths)].reshape(-1, *self._shape), lengths)
        scatter(
            self._channel.receive(channel, stack(antennas, count), start, self._noise_power),
            outputs,
        )
        for port in range(len(antennas)):
            self.consume(port, count)
        self.consume(len(antennas), (start + count) // hold - first)
        return count
