"""The closed loop without a radio. Only the simulated air knows the true channel."""

import math
import time
from collections import deque
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from .. import checks
from ..channels.room import Room
from ..channels.spec import MOST_COHERENCE
from ..csi import native_format
from ..precoding.runs import Runs
from ..waveforms.interface import Waveform
from .counts import feasible_fraction
from .overview import Overview
from .packets import PacketSource, goodput, loss
from .receiver import PACKET_COUNTS, Heard, Receiver, pool
from .scenario import Scenario, simulate
from .simulated_air import payload_frequencies, simulated_air
from .traffic import Traffic
from .transmitter import Transmitter

# A receiver looks past a frame's end, so a report shapes the next but one.
_LEAST_FEEDBACK_FRAMES = 2
_SERVED_FRAMES = 2  # of each placement, by default
_SERVED_OFDM_FRAMES = 6
_STUCK_FRAMES = 100
_LEARNING_FRAMES = 32  # of pilots in a moving room, so that a short run shows the steady state


@dataclass
class LoopSettings:
    room: Room = field(default_factory=Room)  # for OFDM
    impaired: bool = True
    predict: bool | None = None
    backoff_db: float | None = None
    threads: int = 1

    def feedback_frames(self, form: Waveform) -> int:
        delay = self.room.feedback_delay * self.room.sample_rate / form.samples
        return max(_LEAST_FEEDBACK_FRAMES, math.ceil(delay - 1e-9))

    def default_coherence(self, form: Waveform, doppler: float, endless: bool = False) -> int:
        if endless and not doppler:
            return MOST_COHERENCE // form.symbols * form.symbols
        served = _SERVED_FRAMES if form.carriers is None else _SERVED_OFDM_FRAMES
        return form.symbols * (1 if doppler else self.feedback_frames(form) + served)


class ClosedLoop:
    """It has no clock: each report takes a fixed number of frames, so a run repeats exactly."""

    def __init__(
        self,
        scenario: Scenario,
        form: Waveform,
        symbols: int,
        settings: LoopSettings,
        source: PacketSource | None = None,
        traffic: Traffic | None = None,
        number: int = 0,
    ) -> None:
        """With `symbols` 0, it runs in one placement until any traffic has all been sent.

        `number` counts the loops that this source has fed before, whose receivers were others.
        """
        self._source, self._traffic = source, traffic or Traffic()
        self._endless = not symbols and bool(source)
        if source:
            source.before_each_frame = partial(self._traffic.feed, source)
            source.name_run_by_seed()
        self._scenario, self.form, self._settings = scenario, form, settings
        spec, room = scenario.channel, settings.room
        self._delay = settings.feedback_frames(form)
        self._placement = self._placement_frames()
        payload_frames = math.ceil(
            checks.whole("symbols", symbols or self._endless * 2**61) / form.vectors
        )
        placements = math.ceil(payload_frames / (self._placement - self._delay))
        self._learning = _LEARNING_FRAMES if room.doppler_hz else 0
        self.frames = self._learning + payload_frames + self._delay * placements
        self.symbols = payload_frames * form.vectors

        self.transmitter = Transmitter(
            form,
            scenario.method,
            solver=scenario.solver,
            threads=settings.threads,
            backoff_db=settings.backoff_db,
            predict=settings.predict,
            source=source,
        )
        gain = self.transmitter.modulator.gain
        self.air = simulated_air(form, spec, room, scenario.noise_power, gain, settings.impaired)
        cluster = math.ceil(spec.cluster_symbols(self.frames * form.symbols) / form.symbols)
        if room.doppler_hz:
            cluster = math.ceil(room.sample_rate / room.doppler_hz / form.samples)
        self.receivers = [Receiver(form, user, cluster, number) for user in range(form.users)]
        self._reports: deque[tuple[int, int, bytes]] = deque()  # due frame, user and message
        self._served = self._progress = self._progress_at = 0
        self.slot, self.finished, self._seconds = 0, False, 0.0

    def step(self) -> list[tuple[int, Heard]]:
        """One frame, or the silence after the last. Returns what each user heard meanwhile."""
        started = time.monotonic()
        if self.slot < self.frames:
            self._deliver_reports()
        if self.slot < self.frames and not self._is_drained():
            if self.slot % self._placement == 0:
                self.transmitter.distrust_reports_before(self.slot + self._learning)
            samples = self.transmitter.frame(self.slot)
            self._served += self._is_served(self.slot)
            self.slot += 1
        else:
            samples, self.finished = self.transmitter.silence(), True
        arriving = zip(self.receivers, self.air.carry(samples), strict=True)
        heard = [(rx.user, each) for rx, own in arriving for each in rx.push(own)]
        for user, each in heard:
            for packet in each.packets:
                self._traffic.deliver(user, packet)
            due = each.frame.number + self._delay
            self._reports.append((due, user, native_format.encode(each.report)))
        self._seconds += time.monotonic() - started
        return heard

    def figures(self) -> dict[str, Any]:
        sent = self.transmitter.statistics()
        per_user = [
            rx.statistics(sent["frames"] if self.finished else None) for rx in self.receivers
        ]
        if self._source:
            self._add_what_only_a_simulation_knows(self._source, sent, per_user)
        return pool(per_user) | {
            "symbols": sent["symbols"],
            "feasible_fraction": feasible_fraction(sent),
            "symbols_per_second": sent["symbols"] / (self._seconds or math.inf),
            "overhead": self.form.overhead,
            "transmitter": sent,
            "simulated_seconds": self.slot * self.form.samples / self._settings.room.sample_rate,
            "elapsed_seconds": self._seconds,
        }

    def overview(self, whole_run: bool = False) -> dict[str, Any]:
        link = self.transmitter
        overview = Overview() if whole_run or self.finished else link.overview
        for receiver in self.receivers:
            status = receiver.status()
            totals = status.totals._replace(samples=self._served_samples)
            status = status._replace(totals=totals)
            # The silence that ends a run takes every receiver's lock.
            overview.hear(
                status._replace(locked=status.totals.frames > 0) if self.finished else status
            )
        return overview.of_rig(link, self._settings.room.sample_rate)

    def ideal_ber(self) -> float | None:
        """The symbol-rate chain's BER with true CSI, on the same channels and payload."""
        form, errors, symbols = self.form, 0, 0
        frequencies = payload_frequencies(form)
        lengths = np.full(len(frequencies), form.vectors // len(frequencies))
        for slot in range(self.slot):
            if self._is_served(slot):
                truth = Runs(
                    self.air.mixer.response((slot + 0.5) * form.samples, frequencies), lengths
                )
                errors += int(
                    simulate(self._scenario, slot * form.vectors, form.vectors, truth)[0].sum()
                )
                symbols += form.vectors
        return errors / (symbols * form.users * form.modulation.bits) if symbols else None

    def _add_what_only_a_simulation_knows(
        self, source: PacketSource, sent: dict[str, Any], per_user: list[dict[str, Any]]
    ) -> None:
        """A receiver that decodes nothing never hears of its losses.

        The goodput leaves out the pilot-only frames with which each placement starts.
        """
        for user, own in enumerate(per_user):
            if "packets" not in own:
                own |= dict.fromkeys(PACKET_COUNTS, 0)
            if self.finished:
                own["lost_packets"] = max(
                    own["lost_packets"], source.finished_with(user) - own["packets"]
                )
            own["packet_loss"] = loss(own["packets"], own["lost_packets"], own["failed_words"])
            own |= goodput(own["delivered_bytes"], self._served_samples)
            own["goodput_bits_per_second"] = own["goodput"] * self._settings.room.sample_rate
            accepted, refused = sent["accepted_packets"][user], sent["refused_packets"][user]
            own["offered_packets"], own["refused_packets"] = accepted + refused, refused
            own["queued_packets"] = accepted - own["packets"] - own["lost_packets"]

    @property
    def _served_samples(self) -> int:
        return self._served * self.form.samples

    def _is_served(self, slot: int) -> bool:
        return slot % self._placement >= self._delay + self._learning

    def _is_drained(self) -> bool:
        """Or else stuck: a user that never reports would keep an endless run going."""
        if not (self._endless and self._source and self._traffic.has_an_end()):
            return False
        progress = sum(map(self._source.finished_with, self._traffic.inlets))
        idle = all(map(self._source.settled, self._traffic.inlets))  # as with a quiet pipe
        if progress != self._progress or idle:
            self._progress, self._progress_at = progress, self.slot
        stuck = self.slot - self._progress_at > _STUCK_FRAMES + self._learning + 32 * self._delay
        return stuck or (self.slot > 0 and self._traffic.all_sent(self._source))

    def _deliver_reports(self) -> None:
        waiting = deque(report for report in self._reports if report[0] > self.slot)
        for due, user, message in self._reports:
            if due <= self.slot:
                self.transmitter.feed.add([native_format.decode(message)])
                self.receivers[user].reports += 1
        self._reports = waiting

    def _placement_frames(self) -> int:
        """Each draw of the channel is a new placement of the rig, and starts with pilots alone."""
        spec, form = self._scenario.channel, self.form
        if not spec.perfect_csi:
            raise checks.SettingError(
                "with frames the receivers measure the CSI; leave out its error and delay"
            )
        if spec.doppler and form.carriers is not None:
            raise checks.SettingError("with OFDM, give the Doppler in hertz, as --doppler-hz")
        moving = spec.doppler or self._settings.room.doppler_hz
        frames, rest = divmod(spec.coherence, form.symbols)
        least = 1 if moving else self._delay + 1
        if rest or frames < least:
            raise checks.SettingError(
                f"with frames, --coherence must be {least} or more whole frames of {form.symbols} "
                f"symbols, such as {max(least, frames) * form.symbols}"
            )
        return 2**62 if moving or self._endless else frames
