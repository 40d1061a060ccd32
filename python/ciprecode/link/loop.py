"""The closed loop without a radio. Only the simulated air knows the true channel."""

import math
import time
from collections import deque
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .. import checks
from ..channels.room import Room
from ..csi import native_format
from ..precoding.runs import Runs
from ..waveforms.interface import Waveform
from .counts import feasible_fraction
from .receiver import Heard, Receiver, pool
from .scenario import Scenario, simulate
from .simulated_air import payload_frequencies, simulated_air
from .sources import Source
from .transmitter import Transmitter

_LEAST_FEEDBACK_FRAMES = (
    2  # a receiver looks past a frame's end, so a report shapes the next but one
)
_SERVED_FRAMES = 2  # of each placement, by default
_SERVED_OFDM_FRAMES = 6
_LEARNING_FRAMES = (
    32  # of pilots alone in a moving room, so that a short run shows the steady state
)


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

    def default_coherence(self, form: Waveform, doppler: float) -> int:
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
        source: Source | None = None,
    ) -> None:
        self._scenario, self.form, self._settings = scenario, form, settings
        spec, room = scenario.channel, settings.room
        self._delay = settings.feedback_frames(form)
        self._placement = self._placement_frames()
        payload_frames = math.ceil(checks.whole("symbols", symbols) / form.vectors)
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
        self.receivers = [Receiver(form, user, cluster) for user in range(form.users)]
        self._reports: deque[tuple[int, int, bytes]] = deque()  # due frame, user and message
        self.slot, self._ended, self._seconds = 0, False, 0.0

    @property
    def finished(self) -> bool:
        return self._ended

    def step(self) -> list[tuple[int, Heard]]:
        """One frame, or the silence after the last. Returns what each user heard meanwhile."""
        started = time.monotonic()
        if self.slot < self.frames:
            self._deliver_reports()
            if self.slot % self._placement == 0:
                self.transmitter.distrust_reports_before(self.slot + self._learning)
            samples = self.transmitter.frame(self.slot)
            self.slot += 1
        else:
            samples, self._ended = self.transmitter.modulator.silence(), True
        arriving = zip(self.receivers, self.air.carry(samples), strict=True)
        heard = [(rx.user, each) for rx, own in arriving for each in rx.push(own)]
        for user, each in heard:
            due = each.frame.number + self._delay
            self._reports.append((due, user, native_format.encode(each.report)))
        self._seconds += time.monotonic() - started
        return heard

    def figures(self) -> dict[str, Any]:
        sent = self.transmitter.statistics()
        per_user = [rx.statistics(sent["frames"] if self._ended else None) for rx in self.receivers]
        return pool(per_user) | {
            "symbols": sent["symbols"],
            "feasible_fraction": feasible_fraction(sent),
            "symbols_per_second": sent["symbols"] / (self._seconds or math.inf),
            "overhead": self.form.overhead,
            "transmitter": sent,
        }

    def ideal_ber(self) -> float | None:
        """The symbol-rate chain's BER with true CSI, on the same channels and payload."""
        form, errors, symbols = self.form, 0, 0
        frequencies = payload_frequencies(form)
        lengths = np.full(len(frequencies), form.vectors // len(frequencies))
        for slot in range(self.slot):
            if slot % self._placement >= self._delay + self._learning:
                truth = Runs(
                    self.air.mixer.response((slot + 0.5) * form.samples, frequencies), lengths
                )
                errors += int(
                    simulate(self._scenario, slot * form.vectors, form.vectors, truth)[0].sum()
                )
                symbols += form.vectors
        return errors / (symbols * form.users * form.modulation.bits) if symbols else None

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
            raise ValueError(
                "with frames the receivers measure the CSI; leave out its error and delay"
            )
        if spec.doppler and form.carriers is not None:
            raise ValueError("with OFDM, give the Doppler in hertz, as --doppler-hz")
        moving = spec.doppler or self._settings.room.doppler_hz
        frames, rest = divmod(spec.coherence, form.symbols)
        least = 1 if moving else self._delay + 1
        if rest or frames < least:
            raise ValueError(
                f"with frames, --coherence must be {least} or more whole frames of {form.symbols} "
                f"symbols, such as {max(least, frames) * form.symbols}"
            )
        return 2**62 if moving else frames
