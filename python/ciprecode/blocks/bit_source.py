"""The seeded bit source block."""

import numpy as np

from .. import checks
from ..coding.payload import Payload
from .base import DONE, Block, Ports, scatter


class bit_source_b(Block):
    """One byte stream for each user; each byte holds one symbol's bits. 0 symbols means no end."""

    def __init__(self, users: int = 10, order: int = 4, *, seed: int = 0, symbols: int = 0) -> None:
        users = checks.whole("users", users, most=checks.MAX_SIZE)
        super().__init__([], [np.uint8] * users)
        self._payload = Payload(range(users), order, seed)
        self._symbols = checks.whole("symbols", symbols, least=0) or 2**63

    def general_work(self, inputs: Ports, outputs: Ports) -> int:
        start = self.nitems_written(0)
        count = min(len(outputs[0]), self._symbols - start)
        if count == 0:
            return DONE
        scatter(self._payload.values(start, count), outputs)
        return count
