"""The symbol-rate precoder block, and what the framed transmitter shares with it."""

import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..coding.constellations import recognise
from ..common import checks
from ..common.faults import log
from ..common.figures import as_dict
from ..csi.feed import Feed, LatestFeed, LockstepFeed
from ..csi.wire.decoders import Format
from ..csi.wire.endpoint import DEFAULT_ADDRESS, Endpoint
from ..link.metrics import PrecodingCounter
from ..precoding.geometry import unit
from ..precoding.methods import check_method, shares_gain
from ..precoding.precoder import Precoder
from ..precoding.runs import Runs, at_most
from ..precoding.user_method import Function
from ..simulation.scenario import GAIN_SYMBOLS
from . import pdus
from .base import WAIT_SECONDS, Block, Ports, scatter, stack, vector_of
from .gain_groups import GainGroups

MODES = ("lockstep", "latest")
_CALL_SECONDS = 0.05  # a slow solver gets smaller batches, so that stopping stays prompt
_FLOAT_MAX = float(np.finfo(np.float32).max)


class PrecodingBlock(Block):
    def __init__(
        self, inputs: Sequence[Any], outputs: Sequence[Any], feed: Feed, counts: PrecodingCounter
    ) -> None:
        super().__init__(inputs, outputs, "stats")
        self._feed, self._counts = feed, counts
        self.listen("csi", self._on_csi)

    def csi_address(self) -> str:
        """Returns the address, with the port that was chosen if it was given as `*`."""
        return self._feed.address

    def on_start(self) -> None:
        self._counts.start()
        self._feed.open()

    def on_stop(self) -> None:
        self._feed.close()
        self.report(now=True)

    def _on_csi(self, message: Any) -> None:
        self._feed.post(pdus.complex_values_of(message))


class precoder_cc(PrecodingBlock):
    """Precodes K symbol streams into Nt antenna streams, with CSI from ZMQ or the `csi` port.

    It shares keywords with `Precoder`. With `csi_mode="lockstep"` it waits for each matrix,
    and with "latest" it uses the newest. Times are in seconds. docs/blocks.md has every keyword.

    >>> precoder = precoder_cc(users=5, antennas=4, order=4, method="ci", csi_address="")
    """

    _feed: LockstepFeed | LatestFeed

    def __init__(
        self,
        users: int = 10,
        antennas: int = 8,
        order: Any = 4,
        method: str | Function = "ci",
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
        family: str = "psk",
        gain_symbols: int = GAIN_SYMBOLS,
        gain_output: bool = False,
    ) -> None:
        users, antennas = size = checks.size(users, antennas)
        self._scale = 1.0  # of the symbols, beside those of qam_points
        if hasattr(order, "points"):  # a stock constellation
            (order, family), self._scale = recognise(np.array(order.points()))
        precoder = Precoder(order, method, solver, power, noise_power, warm_start, threads, family)
        outputs: list[Any] = [np.complex64] * antennas
        outputs += [np.float32] if margin_output else []
        outputs += [vector_of(antennas * users)] if weights_output else []
        outputs += [np.float32] if gain_output else []
        self._precoder, self._size = precoder, size
        self.set_method(precoder.method)
        self._margin_output, self._weights_output = margin_output, weights_output
        self._gain_output = gain_output
        self._gain_symbols = checks.whole("gain_symbols", gain_symbols, most=2**14)
        self._max_batch = checks.whole("max_batch", max_batch, most=2**20)
        self._groups: GainGroups | None = None
        self._least_batch = 1
        self._batch = min(self._max_batch, 16)
        self._idle_symbols, self._order_checked = 0, False

        endpoint = Endpoint(csi_address, csi_socket, bool(csi_bind), csi_keys)
        wire_format = Format(csi_format, size, symbols_per_matrix, csi_vlen)
        feed: LockstepFeed | LatestFeed
        if checks.one_of("csi_mode", csi_mode, MODES) == "lockstep":
            feed = LockstepFeed(endpoint, wire_format, csi_topic, csi_timeout)
        else:
            feed = LatestFeed(endpoint, wire_format, csi_topic, csi_max_age)
        super().__init__([np.complex64] * users, outputs, feed, PrecodingCounter(users))
        self.watch_inputs(users)
        self._group_if_needed()
        self.reserve(2 * self._max_batch + 2 * (self._least_batch - 1), exactly=True)
        # Posing as a decimator is a block's only way to get input buffers that hold whole batches.
        self.set_relative_rate(1, self._max_batch)

    def set_method(self, method: str) -> None:
        self._precoder.method = check_method(method, *self._size)

    def set_noise_power(self, noise_power: float) -> None:
        self._precoder.noise_power = noise_power

    def set_power(self, power: float) -> None:
        self._precoder.power = power

    def statistics(self) -> dict[str, Any]:
        own = super().statistics() | {"idle_symbols": self._idle_symbols}
        return as_dict(self._counts.metrics(self._feed)) | own

    def on_start(self) -> None:
        if self.stopped:  # GNU Radio empties its buffers and counts from 0 again
            self._feed.restart()
            if self._groups:
                self._groups.clear()
        super().on_start()

    def needs_input(self) -> bool:
        return isinstance(self._feed, LockstepFeed) or bool(self._feed.schedule.known.any())

    def general_work(self, inputs: Ports, outputs: Ports) -> int:
        self._group_if_needed()
        count = min(max(self._batch, self._least_batch), len(outputs[0]), *map(len, inputs))
        started = time.monotonic()
        if isinstance(self._feed, LockstepFeed):
            count = self._lockstep(self._feed, inputs, count, outputs)
        else:
            csi = self._feed.refresh()
            if not csi.known.any():
                return self._idle(outputs)
            if self._groups:
                count = self._groups.whole(count)
            if count:
                users = [inputs[user] for user in np.flatnonzero(csi.known)]
                channel = Runs.held(csi.matrix[csi.known], count)
                self._emit(channel, stack(users, count), outputs, 0, csi.known)
        if count:
            affordable = count * _CALL_SECONDS / max(time.monotonic() - started, 1e-9)
            self._batch = int(min(max(affordable, 16), self._max_batch))
            self._check_order(inputs, count)
            self._pass_tags(count, len(outputs))
            self.consume_each(count)
        self.report()
        return count

    def _group_if_needed(self) -> None:
        """Starts to hold vectors back in groups, once a method is chosen that shares a gain."""
        own = self._precoder
        if not self._groups and shares_gain(own.method, own.order, own.family, *self._size):
            size = self._gain_symbols
            if self.detail():  # the buffers have been made
                size = min(size, self._max_batch)
            self._groups, self._least_batch = GainGroups(size), size
            self._max_batch = max(self._max_batch, size)
            self.set_min_noutput_items(size)

    def _lockstep(self, feed: LockstepFeed, inputs: Ports, count: int, outputs: Ports) -> int:
        symbols, done = stack(inputs, count), 0
        while done < count:
            wanted = count - done
            channel = self._groups.take(feed, wanted) if self._groups else feed.take(wanted)
            if channel is None:
                break
            self._emit(channel, symbols[done : done + channel.vectors], outputs, done)
            done += channel.vectors
        if done == 0 and not (self._groups and self._groups.lacks_symbols):
            feed.wait(WAIT_SECONDS)
        return done

    def _idle(self, outputs: Ports) -> int:
        count = min(self._max_batch, len(outputs[0]))
        for port in outputs:
            port[:count] = 0
        self._idle_symbols += count
        self.report()
        return count

    def _emit(
        self,
        channel: Runs,
        symbols: np.ndarray,
        outputs: Ports,
        start: int,
        served: Any = slice(None),
    ) -> None:
        if self._groups:
            channel = at_most(channel, self._least_batch)
            symbols = symbols / np.float32(self._scale)
        result = self._precoder.precode(channel.matrices, symbols, lengths=channel.lengths)
        self._counts.add(result, served)
        scatter(result.x, outputs, start)
        users, antennas = self._size
        extras = (port[start : start + len(symbols)] for port in outputs[antennas:])
        if self._margin_output:
            next(extras)[:] = np.clip(result.margin, -_FLOAT_MAX, _FLOAT_MAX)
        if self._weights_output:
            weights = next(extras).reshape(-1, antennas, users)
            weights[:] = 0
            weights[:, :, served] = result.weights() / np.float32(self._scale)
        if self._gain_output:
            gain = 1.0 if result.gain is None else result.gain / self._scale
            next(extras)[:] = np.minimum(gain, _FLOAT_MAX)

    def _check_order(self, inputs: Ports, count: int) -> None:
        """Warns once if the symbols are not of this order, which only the BER would show."""
        if self._order_checked or self._precoder.family == "qam":
            return
        symbols = stack(inputs, min(count, 256))
        if count >= 16 and symbols.any():
            self._order_checked = True
            with np.errstate(all="ignore"):
                folded = np.where(symbols != 0, unit(symbols), np.nan) ** self._precoder.order
            # Each user may have its own phase offset.
            first = folded[(symbols != 0).argmax(axis=0), np.arange(len(inputs))]
            if np.nanmax(np.abs(folded - first)) > 0.5:
                order = self._precoder.order
                log.warning("the symbols are not %d-PSK; check `order` and `family`", order)

    def _pass_tags(self, count: int, ports: int) -> None:
        """Copies the tags of input 0 alone to every output."""
        shift = self.nitems_written(0) - self.nitems_read(0)
        for tag in self.get_tags_in_window(0, 0, count):
            for port in range(ports):
                self.add_item_tag(port, tag.offset + shift, tag.key, tag.value, tag.srcid)
