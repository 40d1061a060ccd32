"""A recording as a block."""

import numpy as np

from ..radio.recordings import Recording
from .base import DONE, Block, Ports, Spool

_READ_SAMPLES = 2**16


class playback_c(Block):
    """Plays its first channel once."""

    def __init__(self, recording: Recording) -> None:
        super().__init__([], [np.complex64])
        self._recording, self._spool = recording, Spool()
        self.reserve(2 * _READ_SAMPLES)

    def general_work(self, inputs: Ports, outputs: Ports) -> int:
        if not len(self._spool):
            start = self.nitems_written(0)
            if (stop := min(start + _READ_SAMPLES, self._recording.length)) == start:
                return DONE
            self._spool.put(self._recording.read(start, stop)[:, 0])
        samples = self._spool.take(len(outputs[0]))
        outputs[0][: len(samples)] = samples
        return len(samples)
