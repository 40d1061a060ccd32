"""The one-block framed transmitter."""

import time
from collections import Counter
from typing import Any

import numpy as np
import pmt
from numpy.typing import ArrayLike

from .. import checks
from ..csi.decoders import Format
from ..csi.endpoint import DEFAULT_ADDRESS, Endpoint
from ..csi.feed import LatestFeed
from ..csi.latest import Latest
from ..csi.update import Update, usable
from ..faults import Faults
from ..link.frame import FRAME_NUMBERS, FrameFormat
from ..link.framer import Framer, whitened
from ..link.movement import Movement
from ..link.pulse import Shaper
from ..precoding.precoder import Precoder
from ..radio.pacing import Pacer
from .base import DONE, WAIT_SECONDS, Ports, Spool, scatter
from .precoding_block import PrecodingBlock

_LEAST_NOISE_POWER = 1e-12  # rows are whitened to the noise power, so it cannot be zero
_RADIO_EVENTS = {
    "underflow": (
        "underflows",
        "the radio ran out of samples; lower the rate or raise the delay limit",
    ),
    "time_error": ("late_packets", "the radio dropped late samples"),
    "seq_error": ("sequence_errors", "packets were lost on the way to the radio; check the link"),
}


class transmitter_c(PrecodingBlock):
    """Frames of the seeded payload, precoded with the users' newest reports, as Nt sample streams.

    See docs/blocks.md.
    """

    _feed: LatestFeed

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
    ) -> None:
        self._form = form = FrameFormat(
            users, antennas, order, seed, frame_symbols, samples_per_symbol, family
        )
        size = form.users, form.antennas
        precoder = Precoder(order, method, solver, threads=threads)
        super().__init__([], [np.complex64] * form.antennas, size, precoder)
        self.set_noise_power(noise_power)
        self._framer = Framer(form, precoder)
        self._shaper = Shaper(form.antennas, form.sps, backoff_db)
        self._limit = checks.whole("frames", frames, least=0) or 2**63
        self._pacer: Pacer | None = None
        self._spool, self._slot, self._flushed = Spool(), 0, False
        self._frames = Counter(frames=0, pilot_only_frames=0)
        self._served_now = 0
        self._faults = Faults(
            "clipped_samples",
            "skipped_frames",
            "moving_channel_frames",
            *(kind for kind, _ in _RADIO_EVENTS.values()),
        )
        self._movement = Movement(*size, form.antennas / form.pilot_count)
        self._compared = np.zeros(form.users)  # when the rows came that it has seen
        self.reserve(4 * form.samples)
        self.listen("radio", self._on_radio)

        given = None if channel is None else np.asarray(channel, np.complex64)[None]
        if given is not None and (given.shape[1:] != size or not usable(given).all()):
            raise ValueError(f"channel must be one finite, non-zero matrix of shape {size}")
        endpoint = Endpoint(csi_address, csi_socket, bool(csi_bind), csi_keys)
        self._feed = LatestFeed(
            endpoint, Format(csi_format, size), max_age=csi_max_age if csi_address else 0
        )
        if given is not None:
            self._feed.add([Update(given, 0)])

    def set_noise_power(self, noise_power: float) -> None:
        super().set_noise_power(
            max(checks.number("noise_power", noise_power, 0), _LEAST_NOISE_POWER)
        )

    def statistics(self) -> dict[str, Any]:
        own: dict[str, Any] = {
            **self._frames,
            **self._faults.counts,
            "served_users": self._served_now,
        }
        own["channel_change_db"] = self._movement.decibels()
        return super().statistics() | own

    def on_start(self) -> None:
        self._spool, self._slot, self._flushed = Spool(), 0, False
        if self._pacer:
            self._pacer.restart()
        super().on_start()

    def general_work(self, inputs: Ports, outputs: Ports) -> int:
        if not len(self._spool):
            if self._flushed:
                return DONE
            if not self._wait_for_turn():
                return self.come_back()
            if self._pacer:
                self._keep_time(self._pacer)
            self._spool.put(self._shape(self._next_frame()))
            self.report()
        samples = self._spool.take(len(outputs[0]))
        scatter(samples, outputs)
        if self._pacer and self._flushed and not len(self._spool):
            self._tag(len(samples) - 1, "tx_eob", pmt.PMT_T)
        return len(samples)

    def _wait_for_turn(self) -> bool:
        wait = self._pacer.wait_seconds() if self._pacer else 0.0
        if wait > 0:
            time.sleep(min(wait, WAIT_SECONDS))
        return wait <= WAIT_SECONDS

    def _next_frame(self) -> np.ndarray:
        form = self._form
        if self._slot >= self._limit:  # a frame of silence carries the last one through all filters
            self._flushed = True
            return np.zeros((form.symbols, form.antennas), np.complex64)

        csi, number = self._feed.refresh(), self._slot % FRAME_NUMBERS
        served = self._served(csi)
        self._watch_movement(csi, number, served)
        channel = whitened(csi.matrix, csi.noise_power, self._precoder.noise_power)
        frame, result = self._framer.build(number, channel, served)
        if result is not None:
            self._count(result, served)
        self._slot, self._served_now = self._slot + 1, int(served.sum())
        self._frames.update(frames=1, pilot_only_frames=int(result is None))
        return frame

    def _shape(self, frame: np.ndarray) -> np.ndarray:
        samples = self._shaper.shape(frame)
        if clipped := self._shaper.clipped - self._faults.counts["clipped_samples"]:
            self._faults.note("clipped_samples", "samples clip; raise the back-off", clipped)
        return samples

    def _served(self, csi: Latest) -> np.ndarray:
        """A user whose reports have stopped is left out, which gives the others its share."""
        return csi.known & ~(csi.reported & self._feed.stale())

    def _watch_movement(self, csi: Latest, number: int, served: np.ndarray) -> None:
        users = np.flatnonzero(csi.arrived > self._compared)
        if len(users):
            self._compared = csi.arrived.copy()
            # A receiver's report names its frame. Other CSI is taken to be of the one on the air.
            on_air = (number - 1 - (self._pacer.lead_frames if self._pacer else 0)) % FRAME_NUMBERS
            named = csi.reported & (csi.hold == self._form.symbols)
            numbers = np.where(named, csi.measured_at // self._form.symbols, on_air)[users]
            self._movement.measure(
                users, numbers.astype(np.int64), csi.matrix[users], csi.noise_power[users]
            )
            if len(costly := self._movement.costly()):
                cause = (
                    f"the channel moves between a report and its use for users {costly.tolist()}, "
                    "which raises their BER; lower the delay limit, or keep the room still"
                )
                self._faults.note("moving_channel_frames", cause)
        self._movement.use(number, csi.matrix, served)

    def _keep_time(self, pacer: Pacer) -> None:
        skipped, air_time = pacer.claim()
        if skipped:
            self._slot += skipped
            self._faults.note(
                "skipped_frames", "the transmitter fell behind and skipped ahead", skipped
            )
            # An X310, N310 or X410 ignores a time stamp inside a burst.
            self._tag(0, "tx_eob", pmt.PMT_T)
            self._spool.put(np.zeros((1, self._form.antennas), np.complex64))
        if air_time is not None:
            seconds, fraction = divmod(air_time, 1)
            stamp = pmt.make_tuple(pmt.from_uint64(int(seconds)), pmt.from_double(fraction))
            self._tag(len(self._spool), "tx_time", stamp)

    def _tag(self, ahead: int, key: str, value: Any) -> None:
        self.add_item_tag(0, self.nitems_written(0) + ahead, pmt.intern(key), value)

    def _on_radio(self, message: Any) -> None:
        """Counts the async messages of a USRP sink."""
        text = pmt.write_string(message)
        for event, (kind, cause) in _RADIO_EVENTS.items():
            if event in text:
                self._faults.note(kind, cause)
        if self._pacer and "seq_error" in text:
            self._pacer.stamp_again()


def frame_format(transmitter: transmitter_c) -> FrameFormat:
    return transmitter._form


def pace(transmitter: transmitter_c, pacer: Pacer) -> None:
    """Ties a transmitter to a clock. Until then it runs as fast as its samples are taken."""
    transmitter._pacer = pacer
