"""One user's receiver on arrays: samples in; frames, reports and figures out."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .. import checks
from ..csi.status import MOST_GAINS, MOST_POINTS, Status, Totals
from ..csi.update import Update
from ..faults import Faults, log
from ..waveforms.interface import Frame, Waveform
from .packets import PacketSink, loss
from .score import Score

PACKET_COUNTS = (
    "packets",
    "lost_packets",
    "retries",
    "delivered_bytes",
    "goodput",
    "goodput_bits_per_sample",
    "words",
    "failed_words",
)
_SIMULATED_COUNTS = (
    "offered_packets",
    "refused_packets",
    "queued_packets",
    "goodput_bits_per_second",
)
_PATIENCE_SAMPLES = 2**20  # without a frame, before saying so
_LARGEST_SAMPLE = 1e15  # squares of larger ones overflow


class Heard(NamedTuple):
    frame: Frame
    report: Update
    packets: list[bytes]


class Receiver:
    def __init__(
        self, form: Waveform, user: int, cluster_frames: int = 1, simulation: int | None = None
    ) -> None:
        """`cluster_frames` is how many frames' errors hang together, for the BER's interval."""
        self.form, self.user = form, checks.whole("user", user, 0, form.users - 1)
        self.faults = Faults("reports_dropped", "bad_samples", "overflows", "silences")
        self.reports = 0  # that reached the transmitter; counted by whoever carries them
        self._demodulator = form.demodulator(self.user)
        self._score = Score(form, self.user, cluster_frames)
        self._samples = self._quiet_since = 0
        self._modulation = form.modulation
        self._sink: PacketSink | None = None
        self._simulation = simulation

    def advice(self) -> str:
        """What to check when no frames come out."""
        return self._demodulator.advice()

    def push(self, samples: np.ndarray) -> Iterator[Heard]:
        for frame in self._demodulator.push(self._finite(samples)):
            if frame.modulation != self._modulation:
                self._modulation = frame.modulation
                log.info("user %d: the transmitter sends %s", self.user, frame.modulation.name)
            packets: list[bytes] = []
            answer, errors = b"", None
            if frame.session:
                self._sink = self._sink or PacketSink(self.form, self.user, self._simulation)
                packets, answer, errors = self._sink.take(frame)
            self._score.add(frame, errors)
            self._quiet_since = self._samples + len(samples)
            yield Heard(frame, self._report(frame, answer), packets)
        self._samples += len(samples)
        if self._samples - self._quiet_since > max(_PATIENCE_SAMPLES, 8 * self.form.samples):
            self._quiet_since = self._samples
            self.faults.note("silences", f"user {self.user}: {self.advice()}")

    def statistics(self, frames_sent: int | None = None) -> dict[str, Any]:
        """A simulation can give the number of frames that were sent."""
        figures = self._score.figures(self._samples)
        if frames_sent is not None:
            figures["missed_frames"] = frames_sent - figures["frames"]
        if self._sink:
            figures |= self._sink.figures(self._samples)
        own = {"user": self.user, "locked": self._demodulator.locked, "reports": self.reports}
        return figures | own | self.faults.counts

    def status(self) -> Status:
        figures = self.statistics() | {"samples": self._samples}
        totals = Totals(*(int(figures.get(name, 0)) for name in Totals._fields))
        if (last := self._score.last) is None:
            return Status(self.user, False, 0.0, 0.0, totals, np.zeros(0), np.zeros(0))
        points = np.zeros(0) if last.symbols is None else _thinned(last.symbols, MOST_POINTS)
        if len(points):
            points = points / (np.median(np.abs(points)) or 1)
        gains = np.mean(np.abs(np.atleast_2d(last.row)) ** 2, axis=1) / last.noise_power
        gains_db = 10 * np.log10(_thinned(gains, MOST_GAINS) + 1e-10)
        settings = self.form.settings()
        offset = last.carrier_offset / (
            settings.get("subcarriers") or settings["samples_per_symbol"]
        )
        return Status(
            self.user, self._demodulator.locked, figures["snr_db"], offset, totals, points, gains_db
        )

    def _report(self, frame: Frame, answer: bytes) -> Update:
        form = self.form
        return Update(
            frame.row.astype(np.complex64)[None, ..., None, :],
            frame.number * form.symbols,
            form.symbols,
            self.user,
            min(frame.noise_power, 1e38),
            form.carriers,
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


def pool(per_user: list[dict[str, Any]]) -> dict[str, Any]:
    """Totals. The interval is the users' mean, which holds however their errors are related."""
    totals: dict[str, Any] = {
        name: sum(user[name] for user in per_user)
        for name in ("bit_errors", "bits", "frames", "missed_frames", "unserved_frames")
    }
    if any("packets" in user for user in per_user):
        for name in (*PACKET_COUNTS, *(name for name in _SIMULATED_COUNTS if name in per_user[0])):
            totals[name] = sum(user.get(name, 0) for user in per_user)
        totals["packet_loss"] = loss(
            totals["packets"], totals["lost_packets"], totals["failed_words"]
        )
    bits = totals["bits"]
    interval = [
        sum(u["bits"] * u["ber_interval"][end] for u in per_user) / bits if bits else float(end)
        for end in (0, 1)
    ]
    ber = totals["bit_errors"] / bits if bits else None
    return {"ber": ber, **totals, "ber_interval": interval, "per_user": per_user}
