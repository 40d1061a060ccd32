"""The whole packet link in a simulated room, as one block."""

import threading
import time
from dataclasses import replace
from typing import Any

import numpy as np
import pmt

from ..channels.disturbances import Disturbances
from ..channels.room import Room
from ..channels.spec import ChannelSpec
from ..common.figures import as_dict
from ..common.settings import pick
from ..link.methods import Methods
from ..link.settings import TransmitterSettings
from ..mac.source import RETRIES
from ..monitor.recent import STATUS_SECONDS
from ..precoding.user_method import Function
from ..simulation.loop import ClosedLoop
from ..simulation.settings import LoopSettings
from ..traffic.routes import Traffic
from ..traffic.settings import TrafficSettings
from ..waveforms.kinds import make_waveform
from ..waveforms.settings import WaveformSettings
from . import pdus
from .base import Block


class simulated_link(Block):
    """Runs an OFDM transmitter, a room and all receivers, no faster than real time.

    PDUs go in and come out on `packets`, with their `user` in the metadata. `delay_spread` and
    `feedback_delay` are in seconds, and `sample_rate` is in hertz.

    >>> simulated_link(users=4, antennas=2, snr_db=25).send(3, b"Hello")
    True
    """

    def __init__(
        self,
        users: int = 10,
        antennas: int = 8,
        order: int | str = 4,
        method: str | Function = "ci-triage",
        *,
        family: str = "psk",
        snr_db: float = 30.0,
        sample_rate: float = 2e6,
        delay_spread: float = 200e-9,
        doppler_hz: float = 0.0,
        feedback_delay: float = 0.0,
        code_rate: str = "auto",
        retries: int = RETRIES,
        test_packets: bool = False,
        seed: int = 0,
        schedule: str = "all",
        user_spread_db: float = 0.0,
    ) -> None:
        given = dict(locals())
        waveform = make_waveform(pick(WaveformSettings, given, waveform="ofdm"))
        sender = pick(TransmitterSettings, given, payload="packets")
        settings = LoopSettings(
            waveform,
            sender,
            pick(ChannelSpec, given),
            pick(Room, given),
            snr_db,
            disturbances=pick(Disturbances, given),
        )
        self._loop = ClosedLoop(
            settings, Traffic(TrafficSettings(), True) if test_packets else None
        )
        assert self._loop.transmitter.packets
        self._source = self._loop.transmitter.packets
        super().__init__([], [], "monitor")
        self.message_port_register_out(pmt.intern("packets"))
        self.listen("packets", lambda pdu: pdus.queue(self._source, pdus.user_of(pdu), pdu))
        self._lock, self._stopping = threading.Lock(), threading.Event()
        self._worker: threading.Thread | None = None

    def send(self, user: int, data: bytes) -> bool:
        """Queues a packet of 1 to 65,535 bytes, or returns False if that user's queue is full."""
        return self._source.send(user, data)

    def set_method(self, method: str) -> None:
        self._change(transmitter=replace(self._loop.settings.transmitter, method=method))

    def set_schedule(self, schedule: str) -> None:
        self._change(transmitter=replace(self._loop.settings.transmitter, schedule=schedule))

    def set_order(self, order: int | str, family: str = "psk") -> None:
        """Changes the modulation, as to 4, to 16 with "qam", or to "auto"."""
        before = self._loop.settings.waveform.settings
        self._change(waveform=make_waveform(replace(before, order=order, family=family)))

    def set_snr_db(self, snr_db: float) -> None:
        self._change(snr_db=snr_db)

    def set_doppler_hz(self, doppler_hz: float) -> None:
        self._change(room=replace(self._loop.settings.room, doppler_hz=doppler_hz))

    def statistics(self) -> dict[str, Any]:
        with self._lock:
            return as_dict(self._loop.metrics())

    def on_start(self) -> None:
        self._stopping.clear()
        self._worker = threading.Thread(target=self.guarded, args=(self._run,), daemon=True)
        self._worker.start()

    def on_stop(self) -> None:
        self._stopping.set()
        if self._worker:
            self._worker.join()

    def _change(self, **changes: Any) -> None:
        settings = replace(self._loop.settings, **changes)
        methods = Methods(settings.waveform, settings.transmitter)
        methods.schedule(lambda: np.zeros(0))  # raises here, and not in the loop, if they clash
        self._loop.settings = settings

    def _run(self) -> None:
        due = shown_at = time.monotonic()
        while not self._stopping.wait(max(due - time.monotonic(), 1e-3)):
            due = time.monotonic() + self._loop.settings.frame_seconds
            with self._lock:
                arrived = [
                    (k, packet) for k, heard in self._loop.step() for packet in heard.packets
                ]
            if self.is_heard("packets"):
                for user, packet in arrived:
                    self.message_port_pub(pmt.intern("packets"), pdus.packet_pdu(packet, user))
            if time.monotonic() - shown_at > STATUS_SECONDS and self.is_heard("monitor"):
                shown_at = time.monotonic()
                self.message_port_pub(pmt.intern("monitor"), pdus.json_pdu(self._loop.recent()))
