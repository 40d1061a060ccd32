"""The symbol-rate loopback: bits to BER, with CSI over a real socket."""

from typing import Any

from .. import checks
from ..simulation.scenario import Scenario
from . import parts
from .runner import Flowgraph


class Loopback(Flowgraph):
    def __init__(self, scenario: Scenario, symbols: int, threads: int = 1) -> None:
        super().__init__()
        self.symbols = checks.whole("symbols", symbols)
        publisher = parts.add_publisher(self, scenario.channel, parts.ANY_LOCAL_PORT)
        self._precoder = parts.add_precoder(
            self, scenario, symbols, threads=threads, csi_address=publisher.csi_address()
        )
        ports = range(scenario.channel.antennas + scenario.modulation.is_qam)
        streams = [(self._precoder, port) for port in ports]
        self._meter = parts.add_channel_and_meter(self, scenario, streams, publisher, symbols)

    def figures(self) -> dict[str, Any]:
        figures, precoder = self._meter.statistics(), self._precoder.statistics()
        return figures | {
            "feasible_fraction": precoder["feasible_fraction"],
            "symbols_per_second": figures["symbols"] / self.seconds,
            "precoder": precoder,
        }
