"""One user's receiver on arrays: samples in; frames, reports and figures out."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..common import checks
from ..common.faults import Faults, log
from ..csi.update import Update
from ..csi.wire import native_format
from ..csi.wire.status import MOST_GAINS, MOST_POINTS, Status, Totals
from ..mac.metrics import PacketMetrics
from ..mac.sink import PacketSink
from ..precoding.methods import check_method, each_of, has_receive, named
from ..precoding.precoder import as_decided
from ..waveforms.interface import FRAME_NUMBERS, Frame, Waveform
from .error_rates import ErrorCounter, ErrorRate
from .health import HealthMeter
from .metrics import FrameCounts, LastFrame, ReceiverMetrics
from .seeded_payload import Payload, pack_bit_counts

_TALLY_FRAMES = 256
_SLACK = 0.01  # frames, for a drifting clock
_OVERDUE_FRAMES = 0.75  # frames: a receiver looks past a frame's end before it gives the frame out

_PATIENCE_SAMPLES = 2**20  # without a frame, before saying so
MISSING_METHOD = (
    "the transmitter's method has a receiving side, which is missing here; copy its file to this "
    "host, and give the receiver the transmitter's --method"
)
_LARGEST_SAMPLE = 1e15  # squares of larger ones overflow


class FrameCounter:
    """Missed frames are counted apart: their bits are in neither `bits` nor `bit_errors`.

    Between two frames their numbers tell how many were missed. Before the first, after the last and
    across a restart of the transmitter, it is as many as the samples had room for.
    """

    def __init__(self, waveform: Waveform, user: int, cluster_frames: int = 1) -> None:
        self.frames = self.missed = self.unserved = self.restarts = 0
        self.last: Frame | None = None
        self._length, self._frame_samples = waveform.vectors, waveform.samples
        self._payload = Payload([user], 256, waveform.seed)  # whole bytes, to be cut to any order
        self._tally, self._cluster_frames = ErrorCounter(1, 1, 1), cluster_frames
        self._untallied: list[tuple[int, int, int]] = []  # cluster, errors and bits

    def add(self, frame: Frame, word_errors: tuple[int, int] | None = None) -> tuple[int, int]:
        """Counts a frame, and returns its wrong bits and all its bits.

        With packets, only the words that decoded tell which bits were sent.
        """
        if self.last is None:
            self.missed = min(frame.number, self._room_before(frame.position))
        else:
            skipped = (frame.number - self.last.number - 1) % FRAME_NUMBERS
            if skipped < FRAME_NUMBERS // 2:
                self.missed += skipped
            else:
                self.missed += self._room_before(frame.position)
                self.restarts += 1
        self.frames, self.last = self.frames + 1, frame
        if frame.symbols is None:
            self.unserved += 1
            return 0, 0
        start, modulation = frame.number * self._length, frame.modulation
        if word_errors is None:
            sent = self._payload.values(start, self._length)[:, 0] & np.uint8(modulation.order - 1)
            wrong = int(modulation.bit_errors(frame.symbols, sent).sum(dtype=np.int64))
            word_errors = wrong, self._length * modulation.bits
        if word_errors[1]:
            self._untallied.append((frame.number // self._cluster_frames, *word_errors))
        if len(self._untallied) >= _TALLY_FRAMES:
            self.errors()
        return word_errors

    def errors(self) -> ErrorRate:
        """Returns the BER so far. Frames are tallied in batches, since each call has a cost."""
        if self._untallied:
            clusters, errors, bits = np.array(self._untallied).T
            self._tally.add_clusters(clusters, errors[:, None], bits)
            self._untallied.clear()
        return self._tally.total()

    def _room_before(self, sample: float) -> int:
        """Returns how many frames fit between the last one that was heard and this sample."""
        start = self.last.position + self._frame_samples if self.last else 0
        return max(0, int((sample - start) / self._frame_samples + _SLACK))

    def frame_counts(self, samples: int) -> FrameCounts:
        """Returns the counts after the receiver has taken this many samples."""
        overdue = self._room_before(samples - _OVERDUE_FRAMES * self._frame_samples)
        return FrameCounts(self.frames, self.missed + overdue, self.unserved)

    def last_frame(self) -> LastFrame | None:
        if (last := self.last) is None:
            return None
        snr_db = float(10 * np.log10(np.mean(np.abs(last.row) ** 2) / last.noise_power))
        return LastFrame(snr_db, float(last.clock_ppm), float(last.carrier_offset))


class Reception(NamedTuple):
    frame: Frame
    report: Update
    packets: list[bytes]


class Batch(NamedTuple):
    """What came of one stretch of samples."""

    reports: list[bytes]  # as they go on the wire
    packets: list[bytes]
    symbols: list[np.ndarray]  # of each frame that served this user
    missing: int  # samples that must still come before there is more to do


class Receiver:
    def __init__(
        self, waveform: Waveform, user: int, cluster_frames: int = 1, simulation: int | None = None
    ) -> None:
        """`cluster_frames` is how many frames' errors hang together, for the BER's interval."""
        self.waveform, self.user = waveform, checks.whole("user", user, 0, waveform.users - 1)
        self.faults = Faults(
            "reports_dropped", "bad_samples", "overflows", "silences", "unread_frames"
        )
        self.method: Any = ""  # the transmitter's, which is loaded once a frame needs it
        self._sides: tuple[Any, list[str]] = "", []
        self.reports = 0  # that reached the transmitter; counted by whoever carries them
        self._demodulator = waveform.demodulator(self.user)
        self._counter = FrameCounter(waveform, self.user, cluster_frames)
        self._samples = self._quiet_since = 0
        self._modulation = waveform.modulation
        self._sink: PacketSink | None = None
        self._simulation, self._health = simulation, HealthMeter()
        self.served: Frame | None = None  # the last frame that served this user

    def advice(self) -> str:
        """Says what to check when no frames come out."""
        return self._demodulator.advice()

    def push(self, samples: np.ndarray) -> Iterator[Reception]:
        samples = self._finite(samples)
        self._health.add_samples(samples)
        for frame in self._demodulator.push(samples):
            if frame.modulation != self._modulation and not frame.session:
                self._modulation = frame.modulation
                log.info("user %d: the transmitter sends %s", self.user, frame.modulation.name)
            if frame.needs_receive and frame.symbols is not None:
                frame = frame._replace(symbols=self._through_method(frame, frame.symbols))
            packets: list[bytes] = []
            answer, errors = b"", None
            if frame.session:
                self._sink = self._sink or PacketSink(self.waveform, self.user, self._simulation)
                packets, answer, errors = self._sink.take(frame)
            if frame.quality.intact:
                counts = self._counter.add(frame, errors)
                if counts[1] and not frame.session and self.waveform.carries_packets:
                    answer = pack_bit_counts(*counts)
                self._health.add_frame(frame)
                self.served = self.served if frame.symbols is None else frame
            self._quiet_since = self._samples + len(samples)
            yield Reception(frame, self._report(frame, answer), packets)
        self._samples += len(samples)
        if self._samples - self._quiet_since > max(_PATIENCE_SAMPLES, 8 * self.waveform.samples):
            self._quiet_since = self._samples
            self.faults.note("silences", f"user {self.user}: {self.advice()}")

    def take(self, samples: np.ndarray) -> Batch:
        heard = list(self.push(samples))
        return Batch(
            [native_format.encode(each.report) for each in heard],
            [packet for each in heard for packet in each.packets],
            [each.frame.symbols for each in heard if each.frame.symbols is not None],
            self._demodulator.missing,
        )

    def metrics(self, sample_rate: float | None = None) -> ReceiverMetrics:
        score = self._counter
        return ReceiverMetrics(
            self.user,
            self._demodulator.locked,
            self.reports,
            score.restarts,
            score.errors(),
            score.frame_counts(self._samples),
            score.last_frame(),
            self._health.health(),
            self._sink.metrics(self._samples, sample_rate) if self._sink else None,
            dict(self.faults.counts),
        )

    def status(self) -> Status:
        """Returns what this receiver tells the transmitter's table of itself."""
        own = self.metrics()
        parts = own.errors, own.frames, own.packets or PacketMetrics()
        counts = {name: count for part in parts for name, count in vars(part).items()}
        totals = Totals(self._samples, *(counts[name] for name in Totals._fields[1:]))
        if (last := self._counter.last) is None or own.last is None:
            return Status(self.user, False, 0.0, 0.0, totals, np.zeros(0), np.zeros(0), own.health)
        points, modulation = np.zeros(0), ""
        if (served := self.served) and served.symbols is not None:
            points, modulation = thinned(served.symbols, MOST_POINTS), served.modulation.name
            if not served.modulation.is_qam:  # whose points already have their true size
                points = points / (np.median(np.abs(points)) or 1)
        gains = np.mean(np.abs(np.atleast_2d(last.row)) ** 2, axis=1) / last.noise_power
        gains_db = 10 * np.log10(thinned(gains, MOST_GAINS) + 1e-10)
        offset = last.carrier_offset * self.waveform.spacing
        more = gains_db, own.health, modulation, own.frames.unserved_frames
        return Status(self.user, own.locked, own.last.snr_db, offset, totals, points, *more)

    def _through_method(self, frame: Frame, symbols: np.ndarray) -> np.ndarray | None:
        """Applies the receiving side of the frame's method, or returns None if it is not here."""
        if self._sides[0] is not self.method:
            names = each_of(named(self.method)) if self.method else ()
            self._sides = self.method, [check_method(name, 1, 1) for name in names]
        methods = self._sides[1]
        if sum(map(has_receive, methods)) == 1:
            methods = list(filter(has_receive, methods))
        if methods and has_receive(method := methods[frame.number % len(methods)]):
            return as_decided(method, frame.modulation, symbols, None)
        self.faults.note("unread_frames", f"user {self.user}: {MISSING_METHOD}")
        return None

    def _report(self, frame: Frame, answer: bytes) -> Update:
        """Its row is zero if the frame measured none, since the answer must still get back."""
        waveform, row = self.waveform, frame.row.astype(np.complex64)
        if not frame.quality.measured:
            row[:] = 0
        # An error of the row does the harm of noise, and the precoder should allow for it.
        noise_power = frame.noise_power + waveform.row_noise * frame.quality.training_excess
        return Update(
            row[None, ..., None, :],
            frame.number * waveform.symbols,
            waveform.symbols,
            self.user,
            min(noise_power, 1e38),
            waveform.report_carriers,
            answer,
        )

    def _finite(self, samples: np.ndarray) -> np.ndarray:
        if np.vdot(samples, samples).real < _LARGEST_SAMPLE**2:
            return samples
        good = (np.abs(samples.real) < _LARGEST_SAMPLE) & (np.abs(samples.imag) < _LARGEST_SAMPLE)
        if good.all():
            return samples
        cause = "NaN or huge samples were taken as zero; is the input complex64?"
        self.faults.note("bad_samples", cause, int((~good).sum()))
        return np.where(good, samples, np.complex64(0))


def thinned(values: np.ndarray, most: int) -> np.ndarray:
    return values[:: -(-len(values) // most)]
