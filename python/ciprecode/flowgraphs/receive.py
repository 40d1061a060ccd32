"""The receiver alone."""

import time
from functools import partial
from pathlib import Path
from typing import Any

from ..blocks import sample_files
from ..blocks.ber import ber_meter_c
from ..blocks.channels import air_cc
from ..blocks.receiver import receiver_c
from ..blocks.rehearsal import air_source_c
from ..blocks.sample_files import playback_c
from ..channels.room import Room
from ..common import checks
from ..common.faults import SettingError, log
from ..common.figures import as_dict
from ..common.settings import keywords
from ..link.metrics import AllReceivers
from ..link.remote_receiver import spread_over_cores
from ..link.settings import ReceiverSettings
from ..monitor.metrics import LinkFigures
from ..monitor.recent import Monitor
from ..radio.captures.sample_files import SampleFile, open_samples
from ..radio.captures.transmission import antenna_paths
from ..radio.settings import RadioSettings
from ..radio.soapy.carrier_search import CarrierSearch
from ..rehearsal.messages import Link
from ..simulation.propagation import simulated_air
from ..simulation.scenario import Scenario
from ..traffic.routes import Traffic
from ..waveforms.interface import Waveform
from . import symbol_rate
from .runner import Flowgraph

_FOLLOW_SECONDS = 0.05


class SymbolReceive(Flowgraph):
    meter: ber_meter_c

    def figures(self) -> dict[str, Any]:
        return self.meter.statistics()


class FramedReceive(Flowgraph):
    """Receivers of frames, each on a source of its own."""

    def __init__(self, waveform: Waveform, settings: ReceiverSettings, rate: float | None) -> None:
        super().__init__()
        self._waveform, self._settings, self._rate = waveform, settings, rate
        self._receivers: dict[int, receiver_c] = {}
        self._monitor, self._followed_at = Monitor(), 0.0
        self._searches: dict[int, tuple[Any, CarrierSearch]] = {}

    def add_receiver(self, source: Any, user: int) -> None:
        receiver = receiver_c(user, **keywords(self._waveform.settings, self._settings))
        self.connect(source, receiver)
        self._receivers[user] = receiver
        self.watched.append(receiver)

    def use_all_cores(self) -> None:
        """Moves the receivers to worker processes. Call it once all have been added."""
        for remote in spread_over_cores(
            self._waveform, list(self._receivers), self._settings.method
        ):
            self._receivers[remote.user].hand_over_to(remote)

    def add_usrps(self, radio: RadioSettings, devices: list[str], users: list[int]) -> None:
        """Gives the users the devices' channels in order. The devices need no common clock."""
        from ..radio.usrp.device import open_source  # gr-uhd may be absent

        if len(set(devices)) < len(devices):  # UHD would hand out the same channels again
            raise SettingError(
                "--device-args names a USRP twice; name it once, and the users take its channels "
                "in order"
            )
        waiting = iter(users)
        for own, channels in radio.shared_among(devices, len(users)):
            source = open_source(own, channels).block
            for channel in range(channels):
                self.add_receiver((source, channel), next(waiting))

    def add_air(self, address: str, rate: float, users: list[int]) -> None:
        for user in users:
            source = air_source_c(
                address, Link.of(self._waveform, rate), self._waveform.samples, user
            )
            self.add_receiver(source, user)
            self.watched.append(source)

    def add_cheap_radios(
        self, radio: RadioSettings, devices: list[str], users: list[int], ppm: list[float]
    ) -> None:
        """Gives each user a device of SoapySDR, and searches for the carrier with each."""
        from ..radio.soapy.device import open_receivers  # gr-soapy may be absent

        if len(devices) != len(users) or len(ppm) not in (1, len(users)):
            raise SettingError(
                f"give --device-args once for each of the {len(users)} users, "
                "and --ppm for all or for each"
            )
        waveform, rate = self._waveform, radio.sample_rate
        # A single carrier has no subcarriers, and locks about as far off as if it had 24.
        spacing = min(waveform.spacing, waveform.spacing * len(waveform.carriers) / 24) * rate
        radios = (own for own, _ in radio.shared_among(devices, len(users)))
        opened = open_receivers(dict(zip(users, radios, strict=True)))
        for place, (user, device) in enumerate(opened.items()):
            known = checks.number("ppm", ppm[place % len(ppm)], -1e3, 1e3)
            search = CarrierSearch(radio.frequency, spacing, waveform.samples / rate, known)
            if known:
                device.retune(search.frequency)
            self.connect(*device.blocks)
            self.add_receiver(device.blocks[-1], user)
            self._searches[user] = device, search

    def follow_carriers(self) -> None:
        """Retunes the cheap radios as their searches ask. Call it often during the run."""
        if time.monotonic() - self._followed_at < _FOLLOW_SECONDS:
            return
        self._followed_at = time.monotonic()
        for user, (device, search) in self._searches.items():
            own, rate, unknown = self._receivers[user].status(), self._rate or 1, search.ppm is None
            if search.follow(
                own.totals.samples / rate, own.totals.frames, own.carrier_offset * rate
            ):
                device.retune(search.frequency)
            if unknown and search.ppm is not None:
                log.info(
                    "user %d has found the carrier: its crystal is %+.1f ppm off. "
                    "Give that as --ppm to skip the search",
                    *(user, search.ppm),
                )

    def deliver_to(self, traffic: Traffic) -> None:
        traffic.open_outlets(list(self._receivers))
        for user, receiver in self._receivers.items():
            receiver.on_packet = partial(traffic.deliver, user)

    def recent(self) -> LinkFigures:
        for receiver in self._receivers.values():
            self._monitor.hear(receiver.status())
        return self._monitor.at_receivers(self._waveform.modulation.bits, self._rate)

    def advice(self) -> str:
        return next(iter(self._receivers.values())).advice()

    def figures(self) -> dict[str, Any]:
        each = [receiver.metrics(self._rate) for receiver in self._receivers.values()]
        figures = as_dict(AllReceivers.of(each))
        for own in figures["per_user"] if self._searches else []:
            device, search = self._searches[own["user"]]
            own["crystal_ppm"] = search.ppm
            if not (own["overflows"] or device.reports_overflows):
                own["overflows"] = None  # not 0, which nothing has measured
        return figures


def play(graph: Flowgraph, recording: SampleFile) -> playback_c:
    graph.watched.append(source := playback_c(recording))
    return source


def _antenna_sources(graph: Flowgraph, folder: Path, antennas: int) -> tuple[list[Any], int]:
    opened = [open_samples(path) for path in antenna_paths(folder, antennas)]
    lengths = [recording.length for recording in opened]
    if min(lengths) != max(lengths):
        log.warning("the antennas' recordings differ in length; reading %d samples", min(lengths))
    return [play(graph, recording) for recording in opened], min(lengths)


def symbol_capture(folder: Path, scenario: Scenario) -> SymbolReceive:
    """Plays a capture of bare symbols to all users, through the scenario's channel and noise."""
    graph = SymbolReceive()
    sources, symbols = _antenna_sources(graph, folder, scenario.channel.antennas)
    if scenario.has_gain:
        sources.append(sample_files.open_gain(folder))
    truth = symbol_rate.add_publisher(graph, scenario.channel, address="")
    graph.meter = symbol_rate.add_channel_and_meter(graph, scenario, sources, truth, symbols)
    return graph


def symbol_recording(recording: SampleFile, user: int, order: int, seed: int) -> SymbolReceive:
    graph = SymbolReceive()
    graph.meter = ber_meter_c(1, order, seed=seed, first_user=user)
    graph.connect(play(graph, recording), graph.meter)
    graph.watched.append(graph.meter)
    return graph


def framed_capture(
    folder: Path,
    scenario: Scenario,
    waveform: Waveform,
    amplitude: float,
    room: Room,
    rate: float | None,
    method: str,
) -> FramedReceive:
    """Plays a capture of frames to all users, through the simulated air."""
    graph, spec = (
        FramedReceive(waveform, ReceiverSettings(csi_address="", method=method), rate),
        scenario.channel,
    )
    air = air_cc(
        waveform,
        simulated_air(waveform, spec, room, scenario.noise_power, amplitude, even_chains=True),
    )
    for port, source in enumerate(_antenna_sources(graph, folder, waveform.antennas)[0]):
        source.reserve(max(2**17, 4 * waveform.samples))
        graph.connect(source, (air, port))
    graph.watched.append(air)
    for user in range(waveform.users):
        graph.add_receiver((air, user), user)
    return graph
