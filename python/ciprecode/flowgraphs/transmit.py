"""The transmitter alone."""

import time
from typing import Any

from gnuradio import blocks, gr

from ..blocks.base import Block
from ..blocks.precoder import PrecodingBlock
from ..blocks.rehearsal import air_sink_c
from ..blocks.transmitter import transmitter_c
from ..common.faults import log
from ..common.settings import keywords
from ..link.pacing import Pacer, describe_delay, feedback_frames
from ..link.settings import TransmitterSettings
from ..radio.settings import RadioSettings
from ..radio.speed import warn_if_too_slow
from ..rehearsal.messages import Link
from ..simulation.scenario import Scenario
from ..traffic.routes import Traffic
from ..traffic.settings import TrafficSettings
from ..waveforms.interface import Waveform
from . import symbol_rate
from .runner import Flowgraph

_AIR_FRAMES = 4  # from a frame to the one that its report shapes, through the air's own queues
Sinks = list[tuple[Any, int]]  # a block and its port, for each output


def null_sinks(antennas: int, with_gain: bool) -> Sinks:
    sizes = [gr.sizeof_gr_complex] * antennas + ([gr.sizeof_float] if with_gain else [])
    return [(blocks.null_sink(size), 0) for size in sizes]


class Transmit(Flowgraph):
    block: PrecodingBlock

    def figures(self) -> dict[str, Any]:
        return self.block.statistics()

    def _watch(self, sinks: Sinks) -> None:
        self.watched += [sink for sink, port in sinks if isinstance(sink, Block) and not port]


class SymbolTransmit(Transmit):
    """Without a `csi_address` among the options, it publishes the scenario's channel to itself."""

    def __init__(
        self, scenario: Scenario, symbols: int, sinks: Sinks, rate: float | None, **options: Any
    ) -> None:
        super().__init__()
        spec, publisher = scenario.channel, None
        if not options.get("csi_address"):
            publisher = symbol_rate.add_publisher(self, spec, symbol_rate.ANY_LOCAL_PORT)
            self.connect(
                publisher, blocks.null_sink(gr.sizeof_gr_complex * spec.users * spec.antennas)
            )
            options = {"csi_address": publisher.csi_address(), "threads": options["threads"]}
        self.block = symbol_rate.add_precoder(self, scenario, symbols, **options)
        if publisher:
            publisher.end_with(self.block)
        self._watch(sinks)
        for port, sink in enumerate(sinks):
            throttle = (
                [blocks.throttle(gr.sizeof_gr_complex, rate)]
                if rate and port < spec.antennas
                else []
            )
            self.connect((self.block, port), *throttle, sink)


class FramedTransmit(Transmit):
    """A framed transmitter, with one of the ways below for its samples."""

    block: transmitter_c

    def __init__(
        self,
        waveform: Waveform,
        settings: TransmitterSettings,
        channel: Any,
        max_delay: float | str,
    ) -> None:
        super().__init__()
        self._options = keywords(waveform.settings, settings) | {"channel": channel}
        self._max_delay, self._on_air = max_delay, False

    def to_sinks(self, sinks: Sinks, rate: float | None) -> None:
        """Sends into files or null sinks; with a rate, in step with the host's clock."""
        self.block = block = transmitter_c(**self._options)
        if rate:
            warn_if_too_slow(block.link, rate)
            block.pipeline.pacer = Pacer(block.link.waveform.samples / rate, self._max_delay)
        for port, sink in enumerate(sinks):
            self.connect((block, port), sink)
        self.watched.append(block)
        self._watch(sinks)

    def to_air(self, address: str, rate: float, delays: bool) -> None:
        """Sends to `ciprecode air`, which takes each frame when it is ready for it.

        If it `delays`, frames are made so far ahead that reports are as old as on a rig.
        """
        self.block = block = transmitter_c(**self._options)
        waveform, block.pipeline.sample_rate = block.link.waveform, rate
        frame_seconds, ahead = waveform.samples / rate, 1
        if delays:
            ahead = max(feedback_frames(frame_seconds, self._max_delay) - _AIR_FRAMES + 1, 1)
            log.info("%s", describe_delay(frame_seconds, self._max_delay, _AIR_FRAMES))
        block.reserve((ahead + 2) * waveform.samples)
        link = Link.of(waveform, rate)
        sink = air_sink_c(address, link, waveform.samples, ahead * waveform.samples)
        block.pipeline.has_room = sink.has_room
        self.connect_ports(block, sink, waveform.antennas)
        self.watched += [block, sink]

    def to_usrp(self, radio: RadioSettings) -> None:
        from .usrp_transmitter import usrp_transmitter  # gr-uhd may be absent

        self._radio = usrp_transmitter(
            max_delay=self._max_delay, **self._options, **keywords(radio)
        )
        self.block, self._on_air = self._radio.transmitter, True
        self.connect(self._radio)
        self.watched.append(self.block)

    def carry(self, settings: TrafficSettings) -> Traffic:
        """Feeds the users' queues from now on, and ends the run once all files have been sent."""
        link, answered = self.block.link, bool(self.block.csi_address())
        assert link.packets
        pipeline = self.block.pipeline
        live = self._on_air or (answered and bool(pipeline.pacer or pipeline.sample_rate))
        traffic = Traffic(settings, patient=not live)
        if not (self._on_air or answered):
            link.packets.seed_session_id()
        traffic.open_inlets(link.packets, link.waveform.users, link.waveform.seed)

        def refill() -> None:
            traffic.feed()
            if traffic.all_sent():
                self.block.pipeline.end_soon()

        traffic.feed()  # filling empty queues would make the first frame late
        link.packets.before_each_frame = refill
        return traffic

    def _wait_for_end(self) -> None:
        super()._wait_for_end()
        if self._on_air:  # the device still holds the last frames
            time.sleep(self.block.statistics()["max_delay"])
