"""The simulated air as a block, for the flowgraphs that have no radio."""

import numpy as np

from ..channels.air import Air
from ..waveforms.interface import Waveform
from .base import CALLED_PRODUCE, Block, Ports, Spool, stack


class air_cc(Block):
    """Works in whole frames, so that its output does not depend on how buffers are cut."""

    def __init__(self, waveform: Waveform, air: Air) -> None:
        super().__init__([np.complex64] * waveform.antennas, [np.complex64] * waveform.users)
        self._air, self._frame_samples = air, waveform.samples
        self._spools = [Spool() for _ in range(waveform.users)]
        self.reserve(4 * waveform.samples)

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [0 if any(self._spools) else self._frame_samples] * ninputs

    def general_work(self, inputs: Ports, outputs: Ports) -> int:
        if not any(self._spools):
            received = self._air.carry(stack(inputs, self._frame_samples))
            for spool, samples in zip(self._spools, received, strict=True):
                spool.put(samples)
            self.consume_each(self._frame_samples)
        for user, (spool, port) in enumerate(zip(self._spools, outputs, strict=True)):
            samples = spool.take(len(port))
            port[: len(samples)] = samples
            self.produce(user, len(samples))
        return CALLED_PRODUCE
