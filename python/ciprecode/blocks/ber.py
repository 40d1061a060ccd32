"""The source of seeded bits, and the meter that counts their errors."""

import threading
from typing import Any

import numpy as np

from ..coding.constellations import Modulation
from ..common import checks
from ..common.figures import as_dict
from ..link.error_rates import ErrorCounter
from ..link.seeded_payload import Payload
from ..monitor.wording import describe
from ..precoding.methods import check_method
from ..precoding.precoder import as_decided
from ..precoding.user_method import Function
from .base import DONE, Block, Ports, scatter, stack


class bit_source_b(Block):
    """Gives each of `users` outputs seeded bytes, with one symbol of this `order` in each.

    It ends after `symbols` items, unless that is 0.

    >>> bits = bit_source_b(users=5, order=4, symbols=20_000)
    """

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


class ber_meter_c(Block):
    """Counts the bit errors in `users` symbol streams, against `bit_source_b` with this `seed`.

    `coherence` is the symbols that share a channel, and `first_user` the user on input 0. For QAM,
    or for a `method` whose receiving side it is to apply, a last input takes the precoder's gain.
    `error_output` adds a stream of each vector's BER.

    >>> ber_meter_c(users=5, order=4).statistics()["bits"]
    0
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
        method: str | Function = "",
    ) -> None:
        users = checks.whole("users", users, most=checks.MAX_SIZE)
        self._modulation, self._users = Modulation.checked(order, family), users
        inputs: list[Any] = [np.complex64] * users + (
            [np.float32] if self._modulation.is_qam or method else []
        )
        super().__init__(inputs, ([np.float32] if error_output else []), "stats")
        self._method = check_method(method or "ci", 1, 1)
        first_user = checks.whole("first_user", first_user, 0, checks.MAX_SIZE - 1)
        self._print_result = print_result
        self._payload = Payload(range(first_user, first_user + users), order, seed)
        self._tally = ErrorCounter(
            users, self._modulation.bits, checks.whole("coherence", coherence)
        )
        self._lock = threading.Lock()
        self.watch_inputs(users)

    def statistics(self) -> dict[str, Any]:
        with self._lock:
            tally, per_user = self._tally, list(map(as_dict, self._tally.per_user()))
            return as_dict(tally.total()) | {"symbols": tally.symbols, "per_user": per_user}

    def general_work(self, inputs: Ports, outputs: Ports) -> int:
        start, count = self.nitems_read(0), min(map(len, [*inputs, *outputs]))
        received = stack(inputs[: self._users], count)
        if len(inputs) > self._users:
            received = as_decided(self._method, self._modulation, received, inputs[-1][:count])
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
