"""The one-block framed transmitter."""

import time
from functools import partial
from typing import Any

import numpy as np
import pmt
from numpy.typing import ArrayLike

from ..common.figures import as_dict
from ..common.settings import pick
from ..csi.wire.endpoint import DEFAULT_ADDRESS
from ..link.settings import TransmitterSettings
from ..link.transmitter import Transmitter
from ..mac.source import RETRIES
from ..monitor.metrics import LinkFigures
from ..monitor.recent import STATUS_SECONDS, Monitor
from ..precoding.user_method import Function
from ..radio.pipeline import FramePipeline, Outgoing
from ..waveforms.kinds import make_waveform
from ..waveforms.settings import WaveformSettings
from . import pdus
from .base import DONE, Ports, Spool, scatter
from .precoder import PrecodingBlock

_FLOOD = 16  # messages
_RADIO_EVENTS = {
    "underflow": (
        "underflows",
        "the radio ran out of samples; lower the rate or raise the delay limit",
    ),
    "time_error": ("late_packets", "the radio dropped late samples"),
    "seq_error": ("sequence_errors", "packets were lost on the way to the radio; check the link"),
}


class transmitter_c(PrecodingBlock):
    """Gives Nt sample streams of frames, which are precoded with the users' newest reports.

    `channel` is a (K, Nt) or (subcarriers, K, Nt) matrix to use until those come. `backoff_db` is
    under full scale, `prefix` in samples and `csi_max_age` in seconds. docs/blocks.md has the rest.

    >>> transmitter_c(4, 2, waveform="ofdm", payload="packets", csi_address="").send(0, b"Hello")
    True
    """

    def __init__(
        self,
        users: int = 10,
        antennas: int = 8,
        order: int | str = 4,
        method: str | Function = "ci",
        *,
        channel: ArrayLike | None = None,
        family: str = "psk",
        waveform: str = "single-carrier",
        seed: int = 0,
        frame_symbols: int = 0,
        samples_per_symbol: int = 2,
        subcarriers: int = 64,
        prefix: int = 0,
        solver: str = "native",
        threads: int = 1,
        noise_power: float = 0.001,
        backoff_db: float | str | None = None,
        predict: bool | None = None,
        frames: int = 0,
        payload: str = "seeded",
        schedule: str = "all",
        code_rate: str = "auto",
        retries: int = RETRIES,
        csi_address: str = DEFAULT_ADDRESS,
        csi_socket: str = "pull",
        csi_bind: bool = True,
        csi_format: str = "native",
        csi_keys: str = "",
        csi_max_age: float = 1.0,
        record_csi: str = "",
    ) -> None:
        layout = make_waveform(pick(WaveformSettings, locals()))
        settings = pick(TransmitterSettings, locals())
        self.link = link = Transmitter(layout, settings, channel)
        super().__init__([], [np.complex64] * layout.antennas, link.feedback.feed, link.counts)
        self.pipeline, self._spool = FramePipeline(link, settings.frames), Spool()
        self._monitor = Monitor()
        link.on_status = self._monitor.hear
        self.reserve(4 * layout.samples)
        self.listen("radio", self._on_radio)
        self.message_port_register_out(pmt.intern("monitor"))
        self._shown_at = 0.0
        if self.link.packets:
            for port, user in packet_ports(layout.users).items():
                self.listen(port, partial(pdus.queue, self.link.packets, user))

    def send(self, user: int, data: bytes) -> bool:
        """Queues a packet of 1 to 65,535 bytes. False when that user's queue is full."""
        if self.link.packets is None:
            raise ValueError('this transmitter sends the seeded payload; give it payload="packets"')
        return self.link.packets.send(user, data)

    def set_method(self, method: str) -> None:
        self.link.methods.set(method)

    def set_noise_power(self, noise_power: float) -> None:
        self.link.set_noise_power(noise_power)

    def statistics(self) -> dict[str, Any]:
        return as_dict(self.pipeline.metrics())

    def recent(self) -> LinkFigures:
        """Returns the figures of the table, which the `monitor` port also gives."""
        return self._monitor.at_transmitter(self.link, self.pipeline.rate)

    def on_start(self) -> None:
        self._spool = Spool()
        self.pipeline.start()
        super().on_start()

    def on_stop(self) -> None:
        self.pipeline.stop()
        self.link.close()
        super().on_stop()

    def general_work(self, inputs: Ports, outputs: Ports) -> int:
        pipeline = self.pipeline
        if not len(self._spool):
            if pipeline.finished:
                return DONE
            if (frame := pipeline.take()) is None:
                return self.come_back()
            self._send(frame)
            self.report()
            self._show()
        samples = self._spool.take(len(outputs[0]))
        scatter(samples, outputs)
        if pipeline.pacer and pipeline.finished and not len(self._spool):
            self._tag(len(samples) - 1, "tx_eob", pmt.PMT_T)
        return len(samples)

    def _send(self, frame: Outgoing) -> None:
        if frame.after_gap:  # an X310, N310 or X410 ignores a time stamp inside a burst
            self._tag(0, "tx_eob", pmt.PMT_T)
            self._spool.put(np.zeros((1, self.link.waveform.antennas), np.complex64))
        if frame.air_time is not None:
            seconds, fraction = divmod(frame.air_time, 1)
            stamp = pmt.make_tuple(pmt.from_uint64(int(seconds)), pmt.from_double(fraction))
            self._tag(len(self._spool), "tx_time", stamp)
        self._spool.put(frame.samples.result())

    def _tag(self, ahead: int, key: str, value: Any) -> None:
        self.add_item_tag(0, self.nitems_written(0) + ahead, pmt.intern(key), value)

    def _show(self) -> None:
        if time.monotonic() - self._shown_at > STATUS_SECONDS:
            self._shown_at = time.monotonic()
            if self.is_heard("monitor"):
                self.message_port_pub(pmt.intern("monitor"), pdus.json_pdu(self.recent()))

    def _on_radio(self, message: Any) -> None:
        """Counts the async messages of a USRP sink."""
        text = pmt.write_string(message)
        for event, (kind, cause) in _RADIO_EVENTS.items():
            if event in text:
                self.link.faults.note(kind, cause)
        if pacer := self.pipeline.pacer:
            if "seq_error" in text:
                pacer.stamp_again()
            if "time_error" in text:
                pacer.radio_was_late()
            elif "underflow" in text:  # it needs no pause unless late samples follow
                pacer.back_off()
        if "time_error" in text:
            self._skim_flood()

    def _skim_flood(self) -> None:
        """A late radio can report 100,000 packets a second, so those are counted and not read."""
        port, block = pmt.intern("radio"), self.gateway.to_basic_block()
        if (waiting := block.nmsgs(port)) > _FLOOD:
            for _ in range(waiting):
                block.delete_head_nowait(port)
            self.link.faults.note(*_RADIO_EVENTS["time_error"], waiting)


def packet_ports(users: int) -> dict[str, int]:
    """Returns each packet port's name with its user. GRC leaves the number off a single port."""
    return {f"packets{user}": user for user in range(users)} | (
        {"packets": 0} if users == 1 else {}
    )
