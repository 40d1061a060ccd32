"""The one-block framed receiver."""

import threading
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pmt

from ..common.faults import routine
from ..common.figures import as_dict
from ..common.settings import pick
from ..csi.wire import status
from ..csi.wire.endpoint import DEFAULT_ADDRESS
from ..csi.wire.publisher import ReportPublisher
from ..link.metrics import ReceiverMetrics
from ..link.receiver import Receiver
from ..link.remote_receiver import RemoteReceiver
from ..link.settings import ReceiverSettings
from ..monitor.recent import STATUS_SECONDS, Monitor
from ..monitor.wording import describe
from ..precoding.user_method import Function
from ..radio.failures import Stamp, lost_samples
from ..waveforms.kinds import make_waveform
from ..waveforms.settings import WaveformSettings
from . import pdus
from .base import Block, Ports, Spool

_WORTH_A_CALL, _GATHER_SECONDS = 4096, 0.005  # a radio gives small packets
_RX_TIME, _RX_FREQUENCY = pmt.intern("rx_time"), pmt.intern("rx_freq")
_OVERFLOW = "the radio lost samples; lower the rate"


class receiver_c(Block):
    """Takes one user's samples, decodes its frames, and reports its channel to `csi_address`.

    The keywords for the waveform must be those of `transmitter_c`. Packets leave on the `packets`
    port, and `symbol_output` adds a stream of the payload's symbols. `method` is needed only if
    the transmitter's has a receiving side.

    >>> receiver_c(0, 4, 2, waveform="ofdm", csi_address="").statistics()["locked"]
    False
    """

    def __init__(
        self,
        user: int = 0,
        users: int = 10,
        antennas: int = 8,
        order: int | str = 4,
        *,
        symbol_output: bool = False,
        print_result: bool = False,
        family: str = "psk",
        waveform: str = "single-carrier",
        seed: int = 0,
        frame_symbols: int = 0,
        samples_per_symbol: int = 2,
        subcarriers: int = 64,
        prefix: int = 0,
        csi_address: str = DEFAULT_ADDRESS,
        csi_bind: bool = False,
        csi_keys: str = "",
        report_status: bool | None = None,
        method: str | Function = "",
    ) -> None:
        layout = make_waveform(pick(WaveformSettings, locals()))
        self._settings = settings = pick(ReceiverSettings, locals())
        own = Receiver(layout, user)
        own.method = method
        self._link: Receiver | RemoteReceiver = own
        self._lock = threading.Lock()
        super().__init__([np.complex64], ([np.complex64] if symbol_output else []), "stats")
        for port in ("packets", "monitor"):
            self.message_port_register_out(pmt.intern(port))
        wanted = settings.report_status
        self._report_status = layout.reports_status if wanted is None else wanted
        self._monitor, self._told_at = Monitor(), 0.0
        # It is called in the block's own thread, so no packet waits in a queue without bound.
        self.on_packet: Callable[[bytes], None] = lambda packet: None
        self._spool, self._print_result = Spool(), print_result
        self._stamp: Stamp | None = None
        self._frequency: Any = None
        self._publisher: ReportPublisher | None = None
        self.on_start()  # now, so that a bad address raises at once

    def hand_over_to(self, remote: RemoteReceiver) -> None:
        """Leaves the work to another process. Call it before the flowgraph starts."""
        self._link = remote

    def statistics(self) -> dict[str, Any]:
        return as_dict(self.metrics(self._stamp.rate if self._stamp else None))

    def metrics(self, sample_rate: float | None) -> ReceiverMetrics:
        with self._lock:
            return self._link.metrics(sample_rate)

    def status(self) -> status.Status:
        with self._lock:
            return self._link.status()

    def advice(self) -> str:
        """Says what to check when no frames come out."""
        with self._lock:
            return self._link.advice()

    def on_start(self) -> None:
        self._stamp = self._frequency = None
        if (own := self._settings).csi_address and self._publisher is None:
            self._publisher = ReportPublisher(
                own.csi_address, bind=own.csi_bind, keys=own.csi_keys, timeout=0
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
            called_at = time.monotonic()
            with self._lock:
                reports, packets, payloads, missing = self._link.take(inputs[0])
            for packet in packets:
                self._deliver(packet)
            for report in reports:
                self._feed_back(report)
            for payload in payloads if outputs else []:
                self._spool.put(payload)
            self._count_overflows(len(inputs[0]))
            self.consume(0, len(inputs[0]))
            self.report()
            self._tell_status()
            if len(inputs[0]) < _WORTH_A_CALL and self._stamp and self._stamp.rate:
                # Whatever came while we worked is missing no more.
                awake = called_at + min(missing / self._stamp.rate, _GATHER_SECONDS)
                time.sleep(max(awake - time.monotonic(), 0))
        if not outputs:
            return 0
        symbols = self._spool.take(len(outputs[0]))
        outputs[0][: len(symbols)] = symbols
        return len(symbols)

    def _deliver(self, packet: bytes) -> None:
        self.on_packet(packet)
        if self.is_heard("packets"):
            self.message_port_pub(pmt.intern("packets"), pdus.packet_pdu(packet, self._link.user))

    def _tell_status(self) -> None:
        if time.monotonic() - self._told_at < STATUS_SECONDS:
            return
        self._told_at, own = time.monotonic(), self.status()
        if self._publisher and self._report_status:
            self._publisher.try_send(status.encode(own), first_part=status.encode(own, version=2))
        if self.is_heard("monitor"):
            self._monitor.hear(own)
            rate = self._stamp.rate if self._stamp else None
            figures = self._monitor.at_receivers(self._link.waveform.modulation.bits, rate)
            self.message_port_pub(pmt.intern("monitor"), pdus.json_pdu(figures))

    def _feed_back(self, report: bytes) -> None:
        """Sends a report without waiting, since the next one is only a frame away."""
        if self._publisher and self._publisher.try_send(report):
            self._link.reports += 1
        elif self._publisher:
            cause = f"no transmitter takes reports; check that it binds {self._publisher.address}"
            self._link.faults.note("reports_dropped", cause, logger=routine)

    def _count_overflows(self, count: int) -> None:
        for tag in self.get_tags_in_window(0, 0, count, _RX_TIME):
            stamp = self._read_stamp(tag)
            if stamp and lost_samples(self._stamp, stamp):
                self._link.faults.note("overflows", _OVERFLOW)
            self._stamp = stamp
        # A radio without a clock shows an overflow only by telling its frequency again.
        for tag in () if self._stamp else self.get_tags_in_window(0, 0, count, _RX_FREQUENCY):
            before, self._frequency = self._frequency, pmt.to_python(tag.value)
            if before == self._frequency:
                self._link.faults.note("overflows", _OVERFLOW)

    def _read_stamp(self, tag: Any) -> Stamp | None:
        def beside(key: str) -> float | None:
            found = self.get_tags_in_range(0, tag.offset, tag.offset + 1, pmt.intern(key))
            return pmt.to_double(found[0].value) if found and pmt.is_real(found[0].value) else None

        if not pmt.is_tuple(tag.value) or pmt.length(tag.value) != 2:
            return None
        seconds, fraction = pmt.to_python(tag.value)
        return Stamp(tag.offset, seconds, fraction, beside("rx_rate"), beside("rx_freq"))
