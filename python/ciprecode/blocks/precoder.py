"""The symbol-rate precoder block."""

import time
from typing import Any

import numpy as np

from .. import checks
from ..csi.decoders import Format
from ..csi.endpoint import DEFAULT_ADDRESS, Endpoint
from ..csi.feed import LatestFeed, LockstepFeed
from ..faults import log
from ..precoding.geometry import unit
from ..precoding.precoder import Precoder, Result
from .base import WAIT_SECONDS, Ports, scatter, stack, vector_of
from .precoding_block import PrecodingBlock

MODES = ("lockstep", "latest")
_CALL_SECONDS = 0.05  # a slow solver gets smaller batches, so that stopping stays prompt
_FLOAT_MAX = float(np.finfo(np.float32).max)


class precoder_cc(PrecodingBlock):
    """K streams of PSK symbols in, Nt antenna streams out. See docs/blocks.md."""

    _feed: LockstepFeed | LatestFeed

    def __init__(
        self,
        users: int = 10,
        antennas: int = 8,
        order: Any = 4,
        method: str = "ci",
        *,
        solver: str = "native",
        power: float = 1.0,
        noise_power: float = 1e-3,
        warm_start: bool = True,
        threads: int = 1,
        csi_address: str = DEFAULT_ADDRESS,
        csi_socket: str = "pull",
        csi_bind: bool = False,
        csi_format: str = "native",
        csi_mode: str = "lockstep",
        symbols_per_matrix: int = 1,
        csi_vlen: int = 0,
        csi_topic: str = "",
        csi_keys: str = "",
        csi_timeout: float = 0.0,
        csi_max_age: float = 1.0,
        max_batch: int = 16384,
        margin_output: bool = False,
        weights_output: bool = False,
    ) -> None:
        users, antennas = size = checks.size(users, antennas)
        order = order.arity() if hasattr(order, "arity") else order  # a stock constellation
        precoder = Precoder(order, method, solver, power, noise_power, warm_start, threads)
        outputs: list[Any] = [np.complex64] * antennas
        outputs += [np.float32] * bool(margin_output)
        outputs += [vector_of(antennas * users)] * bool(weights_output)
        super().__init__([np.complex64] * users, outputs, size, precoder)
        self._weights_output, self._margin_output = weights_output, margin_output
        self._max_batch = checks.whole("max_batch", max_batch, most=2**20)
        self._batch = min(self._max_batch, 16)
        self._idle_symbols, self._order_checked = 0, False
        self.watch_inputs(users)
        self.reserve(2 * self._max_batch, exactly=True)
        # Posing as a decimator is a block's only way to get input buffers that hold whole batches.
        self.set_relative_rate(1, self._max_batch)

        endpoint = Endpoint(csi_address, csi_socket, bool(csi_bind), csi_keys)
        form = Format(csi_format, size, symbols_per_matrix, csi_vlen)
        if checks.one_of("csi_mode", csi_mode, MODES) == "lockstep":
            self._feed = LockstepFeed(endpoint, form, csi_topic, csi_timeout)
        else:
            self._feed = LatestFeed(endpoint, form, csi_topic, csi_max_age)

    def set_power(self, power: float) -> None:
        self._precoder.power = power

    def statistics(self) -> dict[str, Any]:
        return super().statistics() | {"idle_symbols": self._idle_symbols}

    def on_start(self) -> None:
        if self._stopped:  # GNU Radio empties its buffers and counts from 0 again
            self._feed.restart()
        super().on_start()

    def needs_input(self) -> bool:
        return isinstance(self._feed, LockstepFeed) or bool(self._feed.schedule.known.any())

    def general_work(self, inputs: Ports, outputs: Ports) -> int:
        count = min(self._batch, len(outputs[0]), *map(len, inputs))
        started = time.monotonic()
        if isinstance(self._feed, LockstepFeed):
            count = self._lockstep(self._feed, stack(inputs, count), outputs)
        else:
            csi = self._feed.refresh()
            if not csi.known.any():
                return self._idle(outputs)
            if count:
                symbols = stack([inputs[user] for user in np.flatnonzero(csi.known)], count)
                self._emit(
                    self._precoder.precode(csi.matrix[csi.known], symbols), outputs, 0, csi.known
                )
        if count:
            affordable = count * _CALL_SECONDS / max(time.monotonic() - started, 1e-9)
            self._batch = int(min(max(affordable, 16), self._max_batch))
            self._check_order(inputs, count)
            self._pass_tags(count, len(outputs))
            self.consume_each(count)
        self.report()
        return count

    def _lockstep(self, feed: LockstepFeed, symbols: np.ndarray, outputs: Ports) -> int:
        done = 0
        while done < len(symbols) and (channel := feed.take(len(symbols) - done)) is not None:
            part = symbols[done : done + channel.vectors]
            self._emit(
                self._precoder.precode(channel.matrices, part, lengths=channel.lengths),
                outputs,
                done,
            )
            done += len(part)
        if done == 0:
            feed.wait(WAIT_SECONDS)
        return done

    def _idle(self, outputs: Ports) -> int:
        count = min(self._max_batch, len(outputs[0]))
        for port in outputs:
            port[:count] = 0
        self._idle_symbols += count
        self.report()
        return count

    def _emit(self, result: Result, outputs: Ports, start: int, served: Any = slice(None)) -> None:
        self._count(result)
        scatter(result.x, outputs, start)
        (users, antennas), written = self._size, slice(start, start + len(result.x))
        if self._weights_output:
            weights = outputs[-1][written].reshape(-1, antennas, users)
            weights[:] = 0
            weights[:, :, served] = result.weights()
        if self._margin_output:
            outputs[antennas][written] = np.clip(result.margin, -_FLOAT_MAX, _FLOAT_MAX)

    def _check_order(self, inputs: Ports, count: int) -> None:
        """Once: with a wrong order all would run, and only the BER would show it."""
        if not self._order_checked and count >= 16:
            self._order_checked = True
            with np.errstate(all="ignore"):
                folded = unit(stack(inputs, min(count, 256))) ** self._precoder.order
            if np.abs(folded - folded[0]).max() > 0.5:
                log.warning("the symbols are not %d-PSK; check `order`", self._precoder.order)

    def _pass_tags(self, count: int, ports: int) -> None:
        """Input 0's tags alone: by default every output would get every input's."""
        shift = self.nitems_written(0) - self.nitems_read(0)
        for tag in self.get_tags_in_window(0, 0, count):
            for port in range(ports):
                self.add_item_tag(port, tag.offset + shift, tag.key, tag.value, tag.srcid)
