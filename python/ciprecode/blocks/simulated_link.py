"""The whole packet link in a simulated room, as one block."""

import threading
import time
from typing import Any

import pmt

from ..channels.room import Room
from ..link.live_room import LiveRoom
from ..link.overview import STATUS_SECONDS
from ..link.packets import RETRIES, PacketSource
from ..waveforms.choice import make_waveform
from . import pdus
from .base import Block


class simulated_link(Block):
    """An OFDM transmitter, a room and all receivers. It runs no faster than real time.

    PDUs go in and come out on `packets`, with their `user` in the metadata. See docs/blocks.md.
    """

    def __init__(
        self,
        users: int = 10,
        antennas: int = 8,
        order: int = 4,
        method: str = "ci-triage",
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
    ) -> None:
        form = make_waveform(users, antennas, order, family=family, waveform="ofdm", seed=seed)
        room = Room(sample_rate, delay_spread, 0.0, doppler_hz, feedback_delay)
        self._source = PacketSource(form, code_rate, retries)
        self._frame_seconds = form.samples / sample_rate
        self._room = LiveRoom(form, self._source, method, snr_db, room, test_packets)
        super().__init__([], [], "monitor")
        self.message_port_register_out(pmt.intern("packets"))
        self.listen("packets", lambda pdu: pdus.queue(self._source, pdus.user_of(pdu), pdu))
        self._lock, self._stopping = threading.Lock(), threading.Event()
        self._worker: threading.Thread | None = None

    def send(self, user: int, data: bytes) -> bool:
        return self._source.send(user, data)

    def set_method(self, method: str) -> None:
        self._room.change(method=method)

    def set_snr_db(self, snr_db: float) -> None:
        self._room.change(snr_db=snr_db)

    def set_doppler_hz(self, doppler_hz: float) -> None:
        self._room.change(doppler_hz=doppler_hz)

    def statistics(self) -> dict[str, Any]:
        with self._lock:
            return self._room.loop.figures()

    def on_start(self) -> None:
        self._stopping.clear()
        self._worker = threading.Thread(target=self.guarded, args=(self._run,), daemon=True)
        self._worker.start()

    def on_stop(self) -> None:
        self._stopping.set()
        if self._worker:
            self._worker.join()

    def _run(self) -> None:
        due = shown_at = time.monotonic()
        while not self._stopping.wait(max(due - time.monotonic(), 1e-3)):
            due = time.monotonic() + self._frame_seconds
            with self._lock:
                arrived = self._room.step()
            if self.is_heard("packets"):
                for user, packet in arrived:
                    self.message_port_pub(pmt.intern("packets"), pdus.packet_pdu(packet, user))
            if time.monotonic() - shown_at > STATUS_SECONDS and self.is_heard("monitor"):
                shown_at, overview = time.monotonic(), self._room.loop.overview()
                self.message_port_pub(pmt.intern("monitor"), pdus.json_pdu(overview))
