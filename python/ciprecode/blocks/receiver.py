"""The one-block framed receiver."""

import threading
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pmt

from ..csi import status
from ..csi.endpoint import DEFAULT_ADDRESS
from ..csi.publisher import CsiPublisher, offer, send_update
from ..csi.update import Update
from ..link.overview import STATUS_SECONDS, Overview
from ..link.receiver import Receiver
from ..link.tally import describe
from ..radio.overflows import Stamp, lost_samples
from ..waveforms.choice import make_waveform
from . import pdus
from .base import Block, Ports, Spool

_WORTH_A_CALL, _GATHER_SECONDS = 4096, 0.003  # a radio gives small packets
_RX_TIME = pmt.intern("rx_time")


class receiver_c(Block):
    """One user's samples in. It counts errors, and reports its row of H. See docs/blocks.md."""

    def __init__(
        self,
        user: int = 0,
        users: int = 10,
        antennas: int = 8,
        order: int = 4,
        *,
        seed: int = 0,
        frame_symbols: int = 0,
        samples_per_symbol: int = 2,
        csi_address: str = DEFAULT_ADDRESS,
        csi_bind: bool = False,
        csi_keys: str = "",
        symbol_output: bool = False,
        print_result: bool = False,
        family: str = "psk",
        waveform: str = "single-carrier",
        subcarriers: int = 64,
        prefix: int = 0,
        report_status: bool | None = None,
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
        self._link, self._lock = Receiver(form, user), threading.Lock()
        super().__init__([np.complex64], [np.complex64] * bool(symbol_output), "stats")
        for port in ("packets", "monitor"):
            self.message_port_register_out(pmt.intern(port))
        # A program that reads single-carrier reports may know nothing of a status between them.
        self._report_status = form.carriers is not None if report_status is None else report_status
        self._overview, self._told_at = Overview(), 0.0
        self._on_packet: Callable[[bytes], None] | None = None
        self._spool, self._print_result = Spool(), print_result
        self._stamp: Stamp | None = None
        self._address, self._bind, self._keys = csi_address, csi_bind, csi_keys
        self._publisher: CsiPublisher | None = None
        self.on_start()  # now, so that a bad address raises at once

    def statistics(self) -> dict[str, Any]:
        with self._lock:
            return self._link.statistics()

    def advice(self) -> str:
        """What to check when no frames come out."""
        with self._lock:
            return self._link.advice()

    def on_start(self) -> None:
        self._stamp = None
        if self._address and self._publisher is None:
            self._publisher = CsiPublisher(
                self._address, bind=self._bind, keys=self._keys, timeout=0
            )

    def on_stop(self) -> None:
        if self._publisher:
            self._publisher.close(wait=False)
            self._publisher = None
        self.report(now=True)
        if self._print_result:
            figures = self.statistics()
            print(f"user {figures['user']}: {describe(figures)}", flush=True)

    def needs_input(self) -> bool:
        return not len(self._spool)

    def general_work(self, inputs: Ports, outputs: Ports) -> int:
        if not len(self._spool):
            with self._lock:
                heard = list(self._link.push(inputs[0]))
            for each in heard:
                for packet in each.packets:
                    self._deliver(packet)
                self._feed_back(each.report)
                if outputs and each.frame.symbols is not None:
                    self._spool.put(each.frame.symbols)
            self._count_overflows(len(inputs[0]))
            self.consume(0, len(inputs[0]))
            self.report()
            self._tell_status()
            if len(inputs[0]) < _WORTH_A_CALL and self._stamp and self._stamp.rate:
                time.sleep(min(_WORTH_A_CALL / self._stamp.rate, _GATHER_SECONDS))
        if not outputs:
            return 0
        symbols = self._spool.take(len(outputs[0]))
        outputs[0][: len(symbols)] = symbols
        return len(symbols)

    def _deliver(self, packet: bytes) -> None:
        if self._on_packet:
            self._on_packet(packet)
        if self.is_heard("packets"):
            self.message_port_pub(pmt.intern("packets"), pdus.packet_pdu(packet, self._link.user))

    def _tell_status(self) -> None:
        if time.monotonic() - self._told_at < STATUS_SECONDS:
            return
        self._told_at, own = time.monotonic(), status_of(self)
        if self._publisher and self._report_status:
            offer(self._publisher, status.encode(own))
        if self.is_heard("monitor"):
            self._overview.hear(own)
            rate = self._stamp.rate if self._stamp else None
            figures = self._overview.of_receivers(self._link.form.modulation.bits, rate)
            self.message_port_pub(pmt.intern("monitor"), pdus.json_pdu(figures))

    def _feed_back(self, report: Update) -> None:
        """Never waits: a radio cannot, and the next report is only a frame away."""
        if self._publisher:
            try:
                send_update(self._publisher, report)
                self._link.reports += 1
            except TimeoutError:
                cause = f"no transmitter takes reports; check that it binds {self._address}"
                self._link.faults.note("reports_dropped", cause)

    def _count_overflows(self, count: int) -> None:
        for tag in self.get_tags_in_window(0, 0, count, _RX_TIME):
            stamp = self._read_stamp(tag)
            if stamp and lost_samples(self._stamp, stamp):
                self._link.faults.note("overflows", "the radio lost samples; lower the rate")
            self._stamp = stamp

    def _read_stamp(self, tag: Any) -> Stamp | None:
        def beside(key: str) -> float | None:
            found = self.get_tags_in_range(0, tag.offset, tag.offset + 1, pmt.intern(key))
            return pmt.to_double(found[0].value) if found and pmt.is_real(found[0].value) else None

        if not pmt.is_tuple(tag.value) or pmt.length(tag.value) != 2:
            return None
        seconds, fraction = pmt.to_python(tag.value)
        return Stamp(tag.offset, seconds, fraction, beside("rx_rate"), beside("rx_freq"))


def status_of(receiver: receiver_c) -> status.Status:
    with receiver._lock:
        return receiver._link.status()


def hand_packets_to(receiver: receiver_c, take: Callable[[bytes], None]) -> None:
    """In the receiver's own thread, so that none waits in a message queue without bound."""
    receiver._on_packet = take
