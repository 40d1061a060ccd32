"""The receiver alone."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from ..blocks.air import air_cc
from ..blocks.ber_meter import ber_meter_c
from ..blocks.playback import playback_c
from ..blocks.receiver import hand_packets_to, receiver_c, status_of
from ..channels.room import Room
from ..faults import log
from ..link.overview import Overview
from ..link.receiver import pool
from ..link.scenario import Scenario
from ..link.simulated_air import simulated_air
from ..radio.captures import antenna_paths
from ..radio.recordings import Recording, open_recording
from ..waveforms.interface import Waveform
from . import capture, parts
from .runner import Flowgraph


class SymbolReceive(Flowgraph):
    _meter: ber_meter_c

    def figures(self) -> dict[str, Any]:
        return self._meter.statistics()


class FramedReceive(Flowgraph):
    def __init__(self) -> None:
        super().__init__()
        self._receivers: list[receiver_c] = []
        self._overview, self._bits = Overview(), 2

    def add_receiver(self, source: Any, form: Waveform, user: int, **options: Any) -> None:
        receiver = receiver_c(user, **form.settings() | options)
        self.connect(source, receiver)
        self._bits = form.modulation.bits
        self._receivers.append(receiver)
        self.watched.append(receiver)

    def hand_packets_to(self, take: Callable[[int, bytes], None]) -> list[int]:
        """Returns the users."""
        users = [receiver.statistics()["user"] for receiver in self._receivers]
        for user, receiver in zip(users, self._receivers, strict=True):
            hand_packets_to(receiver, partial(take, user))
        return users

    def overview(self, sample_rate: float | None) -> dict[str, Any]:
        for receiver in self._receivers:
            self._overview.hear(status_of(receiver))
        return self._overview.of_receivers(self._bits, sample_rate)

    def advice(self) -> str:
        return self._receivers[0].advice()

    def figures(self) -> dict[str, Any]:
        return pool([receiver.statistics() for receiver in self._receivers])


def play(graph: Flowgraph, recording: Recording) -> playback_c:
    graph.watched.append(source := playback_c(recording))
    return source


def _antenna_sources(graph: Flowgraph, folder: Path, antennas: int) -> tuple[list[Any], int]:
    opened = [open_recording(path) for path in antenna_paths(folder, antennas)]
    lengths = [recording.length for recording in opened]
    if min(lengths) != max(lengths):
        log.warning("the antennas' recordings differ in length; reading %d samples", min(lengths))
    return [play(graph, recording) for recording in opened], min(lengths)


def symbol_capture(folder: Path, scenario: Scenario) -> SymbolReceive:
    """All users, through the scenario's channel and noise."""
    graph = SymbolReceive()
    sources, symbols = _antenna_sources(graph, folder, scenario.channel.antennas)
    if scenario.modulation.is_qam:
        sources.append(capture.open_gain(folder))
    truth = parts.add_publisher(graph, scenario.channel, address="")
    graph._meter = parts.add_channel_and_meter(graph, scenario, sources, truth, symbols)
    return graph


def symbol_recording(recording: Recording, user: int, order: int, seed: int) -> SymbolReceive:
    graph = SymbolReceive()
    graph._meter = ber_meter_c(1, order, seed=seed, first_user=user)
    graph.connect(play(graph, recording), graph._meter)
    graph.watched.append(graph._meter)
    return graph


def framed_capture(
    folder: Path, scenario: Scenario, form: Waveform, amplitude: float, room: Room
) -> FramedReceive:
    """All users, through the scenario's channel, noise and the receivers' impairments."""
    graph, spec = FramedReceive(), scenario.channel
    air = air_cc(
        form, simulated_air(form, spec, room, scenario.noise_power, amplitude, even_chains=True)
    )
    for port, source in enumerate(_antenna_sources(graph, folder, form.antennas)[0]):
        source.reserve(max(2**17, 4 * form.samples))
        graph.connect(source, (air, port))
    graph.watched.append(air)
    for user in range(form.users):
        graph.add_receiver((air, user), form, user, csi_address="")
    return graph
