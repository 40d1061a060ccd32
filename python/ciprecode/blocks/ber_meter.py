"""The symbol-rate receiver and BER meter block."""

import threading
from typing import Any

import numpy as np

from .. import checks
from ..coding.constellations import Modulation, without_gain
from ..coding.payload import Payload
from ..figures import as_dict
from ..link.tally import Tally
from ..monitor.wording import describe
from .base import Block, Ports, stack


class ber_meter_c(Block):
    """Decides each user's symbols, and counts errors against the bit source's payload.

    For QAM, a last input tells it the precoder's gain.
    """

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
        family: str = "psk",
    ) -> None:
        users = checks.whole("users", users, most=checks.MAX_SIZE)
        self._modulation, self._users = Modulation.checked(order, family), users
        inputs: list[Any] = [np.complex64] * users + [np.float32] * self._modulation.is_qam
        super().__init__(inputs, [np.float32] * bool(error_output), "stats")
        first_user = checks.whole("first_user", first_user, 0, checks.MAX_SIZE - 1)
        self._print_result = print_result
        self._payload = Payload(range(first_user, first_user + users), order, seed)
        self._tally = Tally(users, self._modulation.bits, checks.whole("coherence", coherence))
        self._lock = threading.Lock()
        self.watch_inputs(users)

    def statistics(self) -> dict[str, Any]:
        with self._lock:
            tally, per_user = self._tally, list(map(as_dict, self._tally.per_user()))
            return as_dict(tally.total()) | {"symbols": tally.symbols, "per_user": per_user}

    def general_work(self, inputs: Ports, outputs: Ports) -> int:
        start, count = self.nitems_read(0), min(map(len, [*inputs, *outputs]))
        received = stack(inputs[: self._users], count)
        if self._modulation.is_qam:
            received = without_gain(received, inputs[-1][:count])
        errors = self._modulation.bit_errors(received, self._payload.values(start, count))
        with self._lock:
            self._tally.add(start, errors)
        for port in outputs:
            port[:count] = errors.mean(axis=1) / self._modulation.bits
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
