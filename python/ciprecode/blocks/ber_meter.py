"""The symbol-rate receiver and BER meter block."""

import threading
from typing import Any

import numpy as np

from .. import checks
from ..link.payload import Payload
from ..link.psk import bit_errors, bits_per_symbol, check_order
from ..link.tally import Tally, describe
from .base import Block, Ports, stack


class ber_meter_c(Block):
    """Decides each user's Gray-coded PSK, and counts errors against the bit source's payload."""

    def __init__(
        self,
        users: int = 10,
        order: int = 4,
        *,
        seed: int = 0,
        coherence: int = 1,
        first_user: int = 0,
        error_output: bool = False,
        print_result: bool = False,
    ) -> None:
        users = checks.whole("users", users, most=checks.MAX_SIZE)
        super().__init__([np.complex64] * users, [np.float32] * bool(error_output), "stats")
        first_user = checks.whole("first_user", first_user, 0, checks.MAX_SIZE - 1)
        self._order, self._print_result = check_order(order), print_result
        self._payload = Payload(range(first_user, first_user + users), order, seed)
        self._tally = Tally(
            users, bits_per_symbol(self._order), checks.whole("coherence", coherence)
        )
        self._lock = threading.Lock()
        self.watch_inputs(users)

    def statistics(self) -> dict[str, Any]:
        with self._lock:
            tally = self._tally
            return tally.total() | {"symbols": tally.symbols, "per_user": tally.per_user()}

    def general_work(self, inputs: Ports, outputs: Ports) -> int:
        start, count = self.nitems_read(0), min(map(len, [*inputs, *outputs]))
        errors = bit_errors(stack(inputs, count), self._payload.values(start, count), self._order)
        with self._lock:
            self._tally.add(start, errors)
        for port in outputs:
            port[:count] = errors.mean(axis=1) / bits_per_symbol(self._order)
        self.consume_each(count)
        self.report()
        return count

    def on_stop(self) -> None:
        self.report(now=True)
        if self._print_result:
            figures = self.statistics()
            for user, own in enumerate(figures["per_user"]):
                print(f"user {user}: {describe(own)}")
            print(f"all users: {describe(figures)}", flush=True)
