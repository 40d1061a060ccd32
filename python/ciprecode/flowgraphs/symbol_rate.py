"""The chains of blocks for bare symbols, and the loopback that joins them over a real socket."""

from typing import Any

from gnuradio import digital

from ..blocks.ber import ber_meter_c, bit_source_b
from ..blocks.channels import mimo_channel_cc
from ..blocks.csi_publisher import csi_publisher_c
from ..blocks.precoder import precoder_cc
from ..channels.spec import ChannelSpec
from ..common import checks
from ..common.settings import keywords
from ..simulation.scenario import Scenario
from .runner import Flowgraph

ANY_LOCAL_PORT = "tcp://127.0.0.1:*"


def add_publisher(graph: Flowgraph, spec: ChannelSpec, address: str) -> csi_publisher_c:
    options = keywords(spec)
    publisher = csi_publisher_c(
        channel_file=options.pop("file") or "", csi_address=address, **options
    )
    graph.watched.append(publisher)
    return publisher


def add_precoder(graph: Flowgraph, scenario: Scenario, symbols: int, **options: Any) -> precoder_cc:
    """Bits, their points and the precoder. For QAM, its last output is the gain."""
    spec, order = scenario.channel, scenario.order
    bits = bit_source_b(spec.users, order, seed=spec.seed, symbols=symbols)
    precoder = precoder_cc(
        spec.users,
        spec.antennas,
        order,
        scenario.method,
        solver=scenario.solver,
        noise_power=scenario.noise_power,
        family=scenario.family,
        gain_output=scenario.has_gain,
        **options,
    )
    for user in range(spec.users):
        mapper = digital.chunks_to_symbols_bc(scenario.modulation.points())
        graph.connect((bits, user), mapper, (precoder, user))
    graph.watched += [bits, precoder]
    return precoder


def add_channel_and_meter(
    graph: Flowgraph, scenario: Scenario, streams: list[Any], truth: csi_publisher_c, symbols: int
) -> ber_meter_c:
    """`streams` are the antennas' and, for QAM, then the gain's."""
    spec = scenario.channel
    channel = mimo_channel_cc(
        spec.users,
        spec.antennas,
        coherence=spec.coherence,
        noise_power=scenario.noise_power,
        seed=spec.seed,
    )
    meter = ber_meter_c(
        spec.users,
        scenario.order,
        seed=spec.seed,
        coherence=spec.cluster_symbols(symbols),
        method=scenario.method if scenario.has_gain else "",
        family=scenario.family,
    )
    for port, source in enumerate([*streams[: spec.antennas], truth]):
        graph.connect(source, (channel, port))
    graph.connect_ports(channel, meter, spec.users)
    if scenario.has_gain:
        graph.connect(streams[-1], (meter, spec.users))
    graph.watched += [channel, meter]
    return meter


class Loopback(Flowgraph):
    def __init__(self, scenario: Scenario, symbols: int, threads: int = 1) -> None:
        super().__init__()
        self.symbols = checks.whole("symbols", symbols)
        publisher = add_publisher(self, scenario.channel, ANY_LOCAL_PORT)
        self._precoder = add_precoder(
            self, scenario, symbols, threads=threads, csi_address=publisher.csi_address()
        )
        ports = range(scenario.channel.antennas + scenario.has_gain)
        streams = [(self._precoder, port) for port in ports]
        self._meter = add_channel_and_meter(self, scenario, streams, publisher, symbols)

    def figures(self) -> dict[str, Any]:
        figures, precoder = self._meter.statistics(), self._precoder.statistics()
        return figures | {
            "feasible_fraction": precoder["feasible_fraction"],
            "symbols_per_second": figures["symbols"] / self.seconds,
            "precoder": precoder,
        }
