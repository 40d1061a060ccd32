"""The closed loop without a radio, which the command, the block and the sweeps all drive."""

import math
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..common import checks, process
from ..common.figures import merged
from ..csi.wire import native_format
from ..csi.wire.status import MOST_POINTS
from ..link.error_rates import BatchSums, mean_with_interval
from ..link.metrics import AllReceivers, PacketAccount, ReceiverMetrics, TransmitterMetrics
from ..link.receiver import Receiver, Reception, thinned
from ..link.transmitter import FramePlan, Transmitter
from ..mac.metrics import PacketMetrics, goodput
from ..monitor.metrics import LinkFigures
from ..monitor.recent import Monitor
from ..precoding.methods import makes_own_samples
from ..precoding.runs import Runs
from ..traffic.routes import Traffic
from ..waveforms.interface import FRAME_NUMBERS
from .scenario import run_batch
from .settings import LoopSettings

_BITS, _SAMPLES = range(2)
_STUCK_FRAMES, _STATUS_FRAMES = 100, 32
_REPLAY_CLUSTER_FRAMES = 32
_KEPT_FRAMES = 8  # whose symbols colour the constellations
_LEARNING_FRAMES = 32  # of pilots in a moving room, so that a short run shows the steady state


@dataclass(frozen=True)
class LoopMetrics:
    transmitter: TransmitterMetrics
    symbols: int
    feasible_fraction: float | None
    overhead: float
    simulated_seconds: float
    elapsed_seconds: float
    goodput_interval: list[float] | None  # in bits a sample, once a run with packets has ended
    receivers: AllReceivers = merged()

    @property
    def symbols_per_second(self) -> float:
        return self.symbols / (self.elapsed_seconds or math.inf)


class ClosedLoop:
    """Runs a transmitter, the air and all receivers. Only the air knows the true channel.

    It has no clock: each report takes a fixed number of frames, so a run repeats exactly.
    """

    def __init__(self, settings: LoopSettings, traffic: Traffic | None = None) -> None:
        """Any thread may give `settings` another method, schedule, modulation, SNR or room."""
        process.keep_freed_memory()
        self.settings = self._in_use = settings
        waveform = self._waveform = settings.waveform
        self.transmitter = Transmitter(waveform, replace(settings.transmitter, csi_address=""))
        self._packets, self._traffic, self._rooms = self.transmitter.packets, traffic, 0
        if self._packets:
            self._packets.seed_session_id()
            self._packets.on_goodput = self._earn
        endless = not settings.symbols and bool(self._packets)
        symbols = checks.whole("symbols", 2**61 if endless else settings.symbols)
        self._payload_frames = math.ceil(symbols / waveform.vectors)
        self.symbols = self._payload_frames * waveform.vectors
        self.transmitter.feedback.time_recording(settings.room.sample_rate, lambda: self.slot)
        self.on_frame: Callable[[FramePlan, np.ndarray], None] = lambda plan, samples: None
        self._seconds = 0.0
        self.step_seconds = np.zeros(3)  # of the transmitter, the air and the receivers
        self._enter_room()
        if traffic and self._packets:
            traffic.open_inlets(self._packets, waveform.users, waveform.seed)
            traffic.open_outlets(list(range(waveform.users)))

    def step(self) -> list[tuple[int, Reception]]:
        """Sends a frame, or the silence after the last. Returns each user with what it heard."""
        started, marks = time.monotonic(), [time.perf_counter()]
        self._follow_settings()
        if self.slot < self._frames:
            self._deliver_reports()
        if self.slot < self._frames and not self._is_drained():
            if self.slot % self._placement == 0:
                self.transmitter.feedback.distrust_reports_before(self.slot + self._learning)
            samples = self.transmitter.render(plan := self.transmitter.plan(self.slot))
            self.on_frame(plan, samples)
            self._last_sent.append((self.slot % FRAME_NUMBERS, plan.contents.served, plan.symbols))
            if self._is_served(self.slot):
                self._served_samples += len(samples)
                self._batches.of(self.slot - self._learning)[_SAMPLES] += len(samples)
            self.slot += 1
        else:
            samples, self.finished = self.transmitter.silence(), True
        marks.append(time.perf_counter())
        arriving = zip(self._receivers, self._air.carry(samples), strict=True)
        marks.append(time.perf_counter())
        for receiver in self._receivers:
            receiver.method = self._in_use.transmitter.method
        heard = [(rx.user, each) for rx, own in arriving for each in rx.push(own)]
        self.step_seconds = np.diff([*marks, time.perf_counter()])
        for user, each in heard:
            for packet in each.packets:
                if self._traffic:
                    self._traffic.deliver(user, packet)
            due = each.frame.number + self._delay
            self._reports.append((due, user, native_format.encode(each.report)))
        if self.settings.transmitter.backoff_db == "auto" and self.slot % _STATUS_FRAMES == 0:
            for receiver in self._receivers:
                self.transmitter.hear_status(receiver.status())
        if self.finished:
            self._deliver_last_answers()
        self._seconds += time.monotonic() - started
        return heard

    def metrics(self) -> LoopMetrics:
        sent = self.transmitter.metrics()
        users = AllReceivers.of([self._completed(rx.metrics(), sent) for rx in self._receivers])
        solved, seconds = sent.precoding, (self.slot * self._in_use.frame_seconds, self._seconds)
        overhead, interval = self._waveform.overhead, None
        if self.finished and self._packets:
            interval = mean_with_interval(*self._batches.sums.T)[1]
        return LoopMetrics(
            sent, solved.symbols, solved.feasible_fraction, overhead, *seconds, interval, users
        )

    def recent(self, whole_run: bool = False) -> LinkFigures:
        """Returns the table's figures. Those of a finished loop cover the whole run."""
        monitor = Monitor() if whole_run or self.finished else self._monitor
        for status in (receiver.status() for receiver in self._receivers):
            # The silence that ends a run takes every receiver's lock.
            locked = status.totals.frames > 0 if self.finished else status.locked
            earned = self._goodput_bytes(status.user, status.totals.delivered_bytes)
            totals = status.totals._replace(samples=self._served_samples, delivered_bytes=earned)
            monitor.hear(status._replace(locked=locked, totals=totals))
        figures = monitor.at_transmitter(self.transmitter, self._in_use.room.sample_rate)
        for own in figures.users:
            own.sent_phases = self._sent_phases(own.user) if own.points else []
        return figures

    def _sent_phases(self, user: int) -> list[int]:
        """Returns the phase in degrees of what was sent for each point of the user's status."""
        heard = self._receivers[user].served
        for number, served, symbols in self._last_sent:
            if heard and heard.number == number and user in served:
                sent = thinned(symbols[:, served.index(user)], MOST_POINTS)
                return np.angle(sent, deg=True).round().astype(int).tolist()
        return []

    def true_channel(self, slot: int) -> np.ndarray:
        """Returns the (subcarriers, K, Nt) channel in the middle of this frame."""
        waveform = self._waveform
        return self._air.response(
            (slot + 0.5) * waveform.samples, waveform.carriers * waveform.spacing
        )

    def ideal_ber(self) -> float | None:
        """Returns the BER of bare symbols with true CSI, on the same channels and payload."""
        waveform, errors = self._waveform, []
        in_turn = len(self.transmitter.methods.names) > 1
        if in_turn or makes_own_samples(self._in_use.scenario.method):  # bare symbols show neither
            return None
        carriers, vectors = len(waveform.carriers), waveform.vectors
        lengths = np.full(carriers, vectors // carriers)
        for slot in filter(self._is_served, range(self.slot)):
            truth = Runs(self.true_channel(slot), lengths)
            errors.append(
                int(run_batch(self._in_use.scenario, slot * vectors, vectors, truth).errors.sum())
            )
        bits = len(errors) * vectors * waveform.users * waveform.modulation.bits
        return sum(errors) / bits if bits else None

    def _enter_room(self) -> None:
        """Starts with new paths and new receivers, since the paths are drawn for one Doppler."""
        settings, waveform = self._in_use, self._waveform
        spec, room = settings.scenario.channel, settings.room
        self._delay, self._placement = settings.feedback_frames, settings.placement_frames
        self._learning = _LEARNING_FRAMES if room.doppler_hz or settings.replays else 0
        placements = math.ceil(self._payload_frames / (self._placement - self._delay))
        self._frames = self._learning + self._payload_frames + self._delay * placements
        self._air = settings.air(self.transmitter.modulator.gain)

        cluster = math.ceil(
            spec.cluster_symbols(self._frames * waveform.symbols) / waveform.symbols
        )
        if room.doppler_hz:
            cluster = math.ceil(1 / room.doppler_hz / settings.frame_seconds)
        cluster = _REPLAY_CLUSTER_FRAMES if settings.replays else cluster
        self._receivers = [
            Receiver(waveform, k, cluster, self._rooms) for k in range(waveform.users)
        ]
        self._batches, self._earned = BatchSums(2, cluster), [0] * waveform.users
        self._reports: deque[tuple[int, int, bytes]] = deque()  # due frame, user and message
        self._last_sent: deque[tuple[int, list[int], np.ndarray]] = deque(maxlen=_KEPT_FRAMES)
        self._monitor, self._rooms = Monitor(), self._rooms + 1
        self.slot = self._served_samples = self._progress = self._progress_at = 0
        self.finished, self._seconds = False, 0.0

    def _follow_settings(self) -> None:
        before, self._in_use = self._in_use, self.settings
        if self._in_use.room != before.room:
            self.transmitter.source.restart()
            self.transmitter.feedback.feed.restart()
            self._enter_room()
        waveform, sender = self._in_use.waveform, self._in_use.transmitter
        if waveform is not before.waveform or sender.schedule != before.transmitter.schedule:
            self.transmitter.reschedule(waveform, replace(sender, csi_address=""))
        elif sender.method is not before.transmitter.method:
            self.transmitter.methods.set(sender.method)
        self._air.noise_power = self._in_use.scenario.noise_power * self._waveform.noise_bandwidth

    def _completed(self, own: ReceiverMetrics, sent: TransmitterMetrics) -> ReceiverMetrics:
        """Adds what only a simulation knows, such as the losses of a receiver that hears nothing.

        The goodput leaves out the frames of pilots with which each placement starts.
        """
        if self.finished:
            own = replace(
                own, frames=replace(own.frames, missed_frames=sent.frames - own.frames.frames)
            )
        if not (self._packets and sent.queues):
            return own
        got = own.packets or PacketMetrics()
        lost = got.lost_packets
        if self.finished:
            lost = max(lost, self._packets.finished_with(own.user) - got.packets)
        earned = self._goodput_bytes(own.user, got.delivered_bytes)
        rates = goodput(earned, self._served_samples, self._in_use.room.sample_rate)
        accepted = sent.queues.accepted_packets[own.user]
        refused = sent.queues.refused_packets[own.user]
        account = PacketAccount(accepted + refused, refused, accepted - got.packets - lost)
        return replace(own, packets=replace(got, lost_packets=lost, **rates), account=account)

    def _goodput_bytes(self, user: int, in_whole_packets: int) -> int:
        """Returns a user's bytes. Parts of packets count only at the end, once all are known."""
        return max(self._earned[user], 0) if self.finished else in_whole_packets

    def _earn(self, user: int, frame: int, earned_bytes: int) -> None:
        slot = self.slot - (self.slot - frame) % FRAME_NUMBERS
        self._earned[user] += earned_bytes
        self._batches.of(max(slot - self._learning, 0))[_BITS] += 8 * earned_bytes

    def _deliver_last_answers(self) -> None:
        """Tells the transmitter what became of the last frames, whose reports shape no other."""
        for due, user, message in self._reports:
            if answer := native_format.decode(message).acknowledgement:
                self.transmitter.source.hear(user, due - self._delay, answer)
        self._reports.clear()

    def _is_served(self, slot: int) -> bool:
        return slot % self._placement >= self._delay + self._learning

    def _is_drained(self) -> bool:
        """Tells whether all files have been sent, or a user that never reports holds one up."""
        source, traffic = self._packets, self._traffic
        if self._in_use.symbols or not (source and traffic and traffic.has_an_end()):
            return False
        progress = sum(map(source.finished_with, traffic.inlets))
        idle = all(map(source.settled, traffic.inlets))  # as with a quiet pipe
        if progress != self._progress or idle:
            self._progress, self._progress_at = progress, self.slot
        stuck = self.slot - self._progress_at > _STUCK_FRAMES + self._learning + 32 * self._delay
        return stuck or (self.slot > 0 and traffic.all_sent())

    def _deliver_reports(self) -> None:
        waiting = deque(report for report in self._reports if report[0] > self.slot)
        for due, user, message in self._reports:
            if due <= self.slot:
                if not (feed := self.transmitter.feedback.feed).take_report(message):
                    feed.add([native_format.decode(message)])
                self._receivers[user].reports += 1
        self._reports = waiting
