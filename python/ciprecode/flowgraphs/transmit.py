"""The transmitter alone."""

import time
from collections.abc import Callable
from typing import Any

from gnuradio import blocks, gr

from ..blocks.precoding_block import PrecodingBlock
from ..blocks.transmitter import link_of, pace, transmitter_c
from ..link.counts import feasible_fraction
from ..link.scenario import Scenario
from ..radio.pacing import Pacer
from . import parts
from .runner import Flowgraph

# Called last, so that a mistake in the other settings leaves no files behind.
MakeSinks = Callable[[], list[Any]]


def null_sinks(antennas: int, with_gain: bool) -> list[Any]:
    sizes = [gr.sizeof_gr_complex] * antennas + [gr.sizeof_float] * with_gain
    return [blocks.null_sink(size) for size in sizes]


class Transmit(Flowgraph):
    block: PrecodingBlock

    def figures(self) -> dict[str, Any]:
        statistics = self.block.statistics()
        return statistics | {"feasible_fraction": feasible_fraction(statistics)}


class SymbolTransmit(Transmit):
    """Without a `csi_address` among the options, it publishes the scenario's channel to itself."""

    def __init__(
        self, scenario: Scenario, symbols: int, sinks: MakeSinks, rate: float | None, **options: Any
    ) -> None:
        super().__init__()
        spec, publisher = scenario.channel, None
        if not options.get("csi_address"):
            publisher = parts.add_publisher(self, spec, parts.ANY_LOCAL_PORT)
            self.connect(
                publisher, blocks.null_sink(gr.sizeof_gr_complex * spec.users * spec.antennas)
            )
            options = {"csi_address": publisher.csi_address(), "threads": options["threads"]}
        self.block = parts.add_precoder(self, scenario, symbols, **options)
        if publisher:
            publisher.end_with(self.block)
        for port, sink in enumerate(sinks()):
            throttle = (
                [blocks.throttle(gr.sizeof_gr_complex, rate)]
                if rate and port < spec.antennas
                else []
            )
            self.connect((self.block, port), *throttle, sink)


class FramedTransmit(Transmit):
    """With a rate, it keeps to the host's clock."""

    def __init__(
        self, sinks: MakeSinks, rate: float | None, max_delay: float | str, **options: Any
    ) -> None:
        super().__init__()
        self.block = transmitter = transmitter_c(**options)
        if rate:
            pace(transmitter, Pacer(link_of(transmitter).form.samples / rate, max_delay))
        for port, sink in enumerate(sinks()):
            self.connect((transmitter, port), sink)
        self.watched.append(transmitter)


class UsrpTransmit(Transmit):
    def __init__(self, **options: Any) -> None:
        from .usrp_transmitter import usrp_transmitter  # gr-uhd may be absent

        super().__init__()
        self._radio = usrp_transmitter(**options)
        self.block = self._radio.transmitter
        self.connect(self._radio)
        self.watched.append(self.block)

    def _wait_for_end(self) -> None:
        super()._wait_for_end()
        time.sleep(self.block.statistics()["max_delay"])  # the device still holds the last frames
