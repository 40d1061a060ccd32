"""The one-block framed transmitter."""

import time
from functools import partial
from typing import Any

import numpy as np
import pmt
from numpy.typing import ArrayLike

from .. import checks
from ..csi.endpoint import DEFAULT_ADDRESS, Endpoint
from ..link.overview import STATUS_SECONDS
from ..link.packets import RETRIES, PacketSource
from ..link.transmitter import Transmitter
from ..radio.conveyor import Conveyor, Outgoing
from ..radio.pacing import Pacer
from ..waveforms.choice import make_waveform
from . import pdus
from .base import DONE, Ports, Spool, scatter
from .precoding_block import PrecodingBlock

PAYLOADS = ("seeded", "packets")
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
    """Frames precoded with the users' newest reports, as Nt sample streams.

    See docs/blocks.md.
    """

    def __init__(
        self,
        users: int = 10,
        antennas: int = 8,
        order: int = 4,
        method: str = "ci",
        *,
        seed: int = 0,
        frame_symbols: int = 0,
        samples_per_symbol: int = 2,
        backoff_db: float | None = None,
        frames: int = 0,
        channel: ArrayLike | None = None,
        solver: str = "native",
        noise_power: float = 1e-3,
        threads: int = 1,
        csi_address: str = DEFAULT_ADDRESS,
        csi_socket: str = "pull",
        csi_bind: bool = True,
        csi_format: str = "native",
        csi_keys: str = "",
        csi_max_age: float = 1.0,
        family: str = "psk",
        waveform: str = "single-carrier",
        subcarriers: int = 64,
        prefix: int = 0,
        predict: bool | None = None,
        payload: str = "seeded",
        code_rate: str = "auto",
        retries: int = RETRIES,
    ) -> None:
        form = make_waveform(
            users,
            antennas,
            order,
            family=family,
            waveform=waveform,
            seed=seed,
            frame_symbols=frame_symbols,
            samples_per_symbol=samples_per_symbol,
            subcarriers=subcarriers,
            prefix=prefix,
        )
        frames = checks.whole("frames", frames, least=0)
        carries_packets = checks.one_of("payload", payload, PAYLOADS) == "packets"
        self._packets = PacketSource(form, code_rate, retries) if carries_packets else None
        self._link = link = Transmitter(
            form,
            method,
            solver=solver,
            threads=threads,
            noise_power=noise_power,
            backoff_db=backoff_db,
            predict=predict,
            source=self._packets,
            channel=channel,
            endpoint=Endpoint(csi_address, csi_socket, bool(csi_bind), csi_keys),
            csi_format=csi_format,
            csi_max_age=csi_max_age if csi_address else 0,
        )
        super().__init__([], [np.complex64] * form.antennas, link.feed, link.counts)
        self._conveyor, self._spool = Conveyor(link, frames), Spool()
        self.reserve(4 * form.samples)
        self.listen("radio", self._on_radio)
        self.message_port_register_out(pmt.intern("monitor"))
        self._shown_at = 0.0
        if self._packets:
            for port, user in packet_ports(form.users).items():
                self.listen(port, partial(pdus.queue, self._packets, user))

    def send(self, user: int, data: bytes) -> bool:
        """Queues a packet of 1 to 65,535 bytes. False when that user's queue is full."""
        if self._packets is None:
            raise ValueError('this transmitter sends the seeded payload; give it payload="packets"')
        return self._packets.send(user, data)

    def set_method(self, method: str) -> None:
        self._link.set_method(method)

    def set_noise_power(self, noise_power: float) -> None:
        self._link.set_noise_power(noise_power)

    def statistics(self) -> dict[str, Any]:
        statistics = self._link.statistics()
        if pacer := self._conveyor.pacer:
            statistics["max_delay"] = pacer.max_delay
            statistics["csi_age_on_air"] = [
                None if frames is None else frames * pacer.frame_seconds
                for frames in statistics["csi_age_frames"]
            ]
        return statistics

    def on_start(self) -> None:
        self._spool = Spool()
        self._conveyor.start()
        super().on_start()

    def on_stop(self) -> None:
        self._conveyor.stop()
        super().on_stop()

    def general_work(self, inputs: Ports, outputs: Ports) -> int:
        conveyor = self._conveyor
        if not len(self._spool):
            if conveyor.finished:
                return DONE
            if (frame := conveyor.take()) is None:
                return self.come_back()
            self._send(frame)
            self.report()
            self._show()
        samples = self._spool.take(len(outputs[0]))
        scatter(samples, outputs)
        if conveyor.pacer and conveyor.finished and not len(self._spool):
            self._tag(len(samples) - 1, "tx_eob", pmt.PMT_T)
        return len(samples)

    def _send(self, frame: Outgoing) -> None:
        if frame.after_gap:  # an X310, N310 or X410 ignores a time stamp inside a burst
            self._tag(0, "tx_eob", pmt.PMT_T)
            self._spool.put(np.zeros((1, self._link.form.antennas), np.complex64))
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
                self.message_port_pub(pmt.intern("monitor"), pdus.json_pdu(overview_of(self)))

    def _on_radio(self, message: Any) -> None:
        """Counts the async messages of a USRP sink."""
        text = pmt.write_string(message)
        for event, (kind, cause) in _RADIO_EVENTS.items():
            if event in text:
                self._link.faults.note(kind, cause)
        if pacer := self._conveyor.pacer:
            if "seq_error" in text:
                pacer.stamp_again()
            if "underflow" in text or "time_error" in text:
                pacer.radio_was_late()
        if "time_error" in text:
            self._skim_flood()

    def _skim_flood(self) -> None:
        """A late radio can report 100,000 packets a second, so those are counted and not read."""
        port, block = pmt.intern("radio"), self.gateway.to_basic_block()
        if (waiting := block.nmsgs(port)) > _FLOOD:
            for _ in range(waiting):
                block.delete_head_nowait(port)
            self._link.faults.note(*_RADIO_EVENTS["time_error"], waiting)


def packet_ports(users: int) -> dict[str, int]:
    """With their users. GRC leaves the number off a single port."""
    return {f"packets{user}": user for user in range(users)} | (
        {"packets": 0} if users == 1 else {}
    )


def link_of(transmitter: transmitter_c) -> Transmitter:
    return transmitter._link


def overview_of(transmitter: transmitter_c) -> dict[str, Any]:
    link, pacer = transmitter._link, transmitter._conveyor.pacer
    return link.overview.of_rig(link, link.form.samples / pacer.frame_seconds if pacer else None)


def end_soon(transmitter: transmitter_c) -> None:
    transmitter._conveyor.end_soon()


def pace(transmitter: transmitter_c, pacer: Pacer) -> None:
    """Ties a transmitter to a clock. Until then it runs as fast as its samples are taken."""
    transmitter._conveyor.pacer = pacer
