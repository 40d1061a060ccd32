"""The one-block framed receiver."""

import threading
from typing import Any

import numpy as np
import pmt

from ..csi.endpoint import DEFAULT_ADDRESS
from ..csi.publisher import CsiPublisher
from ..faults import Faults
from ..link.frame import FrameFormat
from ..link.receiver import Frame, FrameReceiver
from ..link.score import Score
from ..link.tally import describe
from ..radio.overflows import Stamp, lost_samples
from .base import Block, Ports, Spool

_PATIENCE_FRAMES = 250  # without a frame, before saying so
_LARGEST_SAMPLE = 1e15  # squares of larger ones overflow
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
    ) -> None:
        self._form = FrameFormat(
            users, antennas, order, seed, frame_symbols, samples_per_symbol, family
        )
        self._receiver = FrameReceiver(self._form, user)
        super().__init__([np.complex64], [np.complex64] * bool(symbol_output), "stats")
        self._score, self._lock = Score(self._form, self._receiver.user), threading.Lock()
        self._faults = Faults("reports_dropped", "bad_samples", "overflows", "silences")
        self._spool, self._print_result = Spool(), print_result
        self._reports = self._samples = self._quiet_since = 0
        self._stamp: Stamp | None = None
        self._address, self._bind, self._keys = csi_address, csi_bind, csi_keys
        self._publisher: CsiPublisher | None = None
        self.on_start()  # now, so that a bad address raises at once

    def statistics(self) -> dict[str, Any]:
        with self._lock:
            own = {
                "user": self._receiver.user,
                "locked": self._receiver.locked,
                "reports": self._reports,
            }
            return self._score.figures(self._samples) | own | self._faults.counts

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
            for frame in self._receiver.push(self._finite(inputs[0])):
                self._take(frame, wants_symbols=bool(outputs))
            self._watch(len(inputs[0]))
            self.consume(0, len(inputs[0]))
        if not outputs:
            return 0
        symbols = self._spool.take(len(outputs[0]))
        outputs[0][: len(symbols)] = symbols
        return len(symbols)

    def _finite(self, samples: np.ndarray) -> np.ndarray:
        if np.abs(samples.view(np.float32)).max(initial=0) < _LARGEST_SAMPLE:
            return samples
        good = (np.abs(samples.real) < _LARGEST_SAMPLE) & (np.abs(samples.imag) < _LARGEST_SAMPLE)
        cause = "NaN or huge samples were taken as zero; is the input complex64?"
        self._faults.note("bad_samples", cause, int((~good).sum()))
        return np.where(good, samples, np.complex64(0))

    def _take(self, frame: Frame, wants_symbols: bool) -> None:
        with self._lock:
            self._score.add(frame)
        self._quiet_since = self._samples
        if wants_symbols and frame.symbols is not None:
            self._spool.put(frame.symbols)
        self._feed_back(frame)

    def _feed_back(self, frame: Frame) -> None:
        """Never waits: a radio cannot, and the next report is only a frame away."""
        if not self._try_to_send(frame):
            cause = f"no transmitter takes reports; check that it binds {self._address}"
            self._faults.note("reports_dropped", cause)

    def _try_to_send(self, frame: Frame) -> bool:
        if self._publisher:
            try:
                self._publisher.send(
                    frame.row,
                    user=self._receiver.user,
                    first_symbol=frame.number * self._form.symbols,
                    symbols_per_matrix=self._form.symbols,
                    noise_power=frame.noise_power,
                )
            except TimeoutError:
                return False
            self._reports += 1
        return True

    def _watch(self, count: int) -> None:
        for tag in self.get_tags_in_window(0, 0, count, _RX_TIME):
            stamp = self._read_stamp(tag)
            if stamp and lost_samples(self._stamp, stamp):
                self._faults.note("overflows", "the radio lost samples; lower the rate")
            self._stamp = stamp
        if self._samples - self._quiet_since > _PATIENCE_FRAMES * self._form.samples:
            self._quiet_since = self._samples
            self._faults.note("silences", f"user {self._receiver.user}: {self._receiver.advice()}")
        self._samples += count
        self.report()

    def _read_stamp(self, tag: Any) -> Stamp | None:
        def beside(key: str) -> float | None:
            found = self.get_tags_in_range(0, tag.offset, tag.offset + 1, pmt.intern(key))
            return pmt.to_double(found[0].value) if found and pmt.is_real(found[0].value) else None

        if not pmt.is_tuple(tag.value) or pmt.length(tag.value) != 2:
            return None
        seconds, fraction = pmt.to_python(tag.value)
        return Stamp(tag.offset, seconds, fraction, beside("rx_rate"), beside("rx_freq"))
