"""Chains of blocks that several flowgraphs use."""

from typing import Any

from gnuradio import digital

from ..blocks.ber_meter import ber_meter_c
from ..blocks.bit_source import bit_source_b
from ..blocks.csi_publisher import csi_publisher_c
from ..blocks.mimo_channel import mimo_channel_cc
from ..blocks.precoder import precoder_cc
from ..channels.spec import ChannelSpec
from ..settings import keywords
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
        gain_output=scenario.modulation.is_qam,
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
        family=scenario.family,
    )
    for port, source in enumerate([*streams[: spec.antennas], truth]):
        graph.connect(source, (channel, port))
    graph.connect_ports(channel, meter, spec.users)
    if scenario.modulation.is_qam:
        graph.connect(streams[-1], (meter, spec.users))
    graph.watched += [channel, meter]
    return meter
