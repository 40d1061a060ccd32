"""One user's receiver on arrays: samples in; frames, reports and figures out."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .. import checks
from ..csi import native_format
from ..csi.status import MOST_GAINS, MOST_POINTS, Status, Totals
from ..csi.update import Update
from ..faults import Faults, log
from ..mac.metrics import PacketMetrics
from ..mac.sink import PacketSink
from ..waveforms.interface import Frame, Waveform
from .bit_counts import pack_bit_counts
from .health import HealthMeter
from .metrics import ReceiverMetrics
from .score import Score

_PATIENCE_SAMPLES = 2**20  # without a frame, before saying so
_LARGEST_SAMPLE = 1e15  # squares of larger ones overflow


class Heard(NamedTuple):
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
        self.faults = Faults("reports_dropped", "bad_samples", "overflows", "silences")
        self.reports = 0  # that reached the transmitter; counted by whoever carries them
        self._demodulator = waveform.demodulator(self.user)
        self._score = Score(waveform, self.user, cluster_frames)
        self._samples = self._quiet_since = 0
        self._modulation = waveform.modulation
        self._sink: PacketSink | None = None
        self._simulation, self._health = simulation, HealthMeter()
        self._served: Frame | None = None  # the last frame that served this user

    def advice(self) -> str:
        """Says what to check when no frames come out."""
        return self._demodulator.advice()

    def push(self, samples: np.ndarray) -> Iterator[Heard]:
        samples = self._finite(samples)
        self._health.add_samples(samples)
        for frame in self._demodulator.push(samples):
            if frame.modulation != self._modulation and not frame.session:
                self._modulation = frame.modulation
                log.info("user %d: the transmitter sends %s", self.user, frame.modulation.name)
            packets: list[bytes] = []
            answer, errors = b"", None
            if frame.session:
                self._sink = self._sink or PacketSink(self.waveform, self.user, self._simulation)
                packets, answer, errors = self._sink.take(frame)
            if frame.quality.intact:
                counts = self._score.add(frame, errors)
                if counts[1] and not frame.session and self.waveform.carries_packets:
                    answer = pack_bit_counts(*counts)
                self._health.add_frame(frame)
                self._served = self._served if frame.symbols is None else frame
            self._quiet_since = self._samples + len(samples)
            yield Heard(frame, self._report(frame, answer), packets)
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
        score = self._score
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
        if (last := self._score.last) is None or own.last is None:
            return Status(self.user, False, 0.0, 0.0, totals, np.zeros(0), np.zeros(0), own.health)
        points, modulation = np.zeros(0), ""
        if (served := self._served) and served.symbols is not None:
            points, modulation = _thinned(served.symbols, MOST_POINTS), served.modulation.name
            points = points / (np.median(np.abs(points)) or 1)
        gains = np.mean(np.abs(np.atleast_2d(last.row)) ** 2, axis=1) / last.noise_power
        gains_db = 10 * np.log10(_thinned(gains, MOST_GAINS) + 1e-10)
        offset = last.carrier_offset * self.waveform.spacing
        more = gains_db, own.health, modulation, own.frames.unserved_frames
        return Status(self.user, own.locked, own.last.snr_db, offset, totals, points, *more)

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


def _thinned(values: np.ndarray, most: int) -> np.ndarray:
    return values[:: -(-len(values) // most)]
