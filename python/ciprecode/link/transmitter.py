"""The framed transmitter on arrays: CSI in, and a frame's samples out."""

import math
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import _kernel
from ..common import checks
from ..common.faults import Faults, routine
from ..csi.wire.status import Status
from ..mac.source import PacketSource, Source
from ..precoding.methods import has_receive
from ..precoding.precoder import Precoder
from ..waveforms.interface import FRAME_NUMBERS, Contents, FrameHistory, Waveform
from .backoff import AutomaticBackoff
from .feedback import Feedback
from .methods import Methods, Precoders
from .metrics import PrecodingCounter, ServiceCounter, TransmitterMetrics
from .seeded_payload import SeededSource
from .settings import TransmitterSettings
from .spectrum import SignalMeter

_RADIO_FAULTS = "skipped_frames", "underflows", "late_packets", "sequence_errors"
_BACKOFF_FRAMES = 4  # between two looks at the level
_LEAST_NOISE_POWER = 1e-12  # rows are whitened to the noise power, so it cannot be zero


class FramePlan(NamedTuple):
    """All that is decided of a frame before it is precoded."""

    contents: Contents
    channel: np.ndarray  # (subcarriers, served users, Nt)
    symbols: np.ndarray  # (vectors, served users)
    noise_power: float  # that the channel was whitened to
    method: str
    level: float  # over the modulator's own gain


class Transmitter:
    """Turns CSI and a payload into frames. It has no clock: the caller asks for each frame."""

    def __init__(
        self, waveform: Waveform, settings: TransmitterSettings, channel: ArrayLike | None = None
    ) -> None:
        """`channel` is a (K, Nt) or (subcarriers, K, Nt) matrix to use until reports come."""
        self.waveform, self.settings, self.packets = waveform, settings, None
        self.methods = Methods(waveform, settings)
        self._precoders = Precoders(settings, settings.threads)
        if settings.payload == "packets":
            schedule = self.methods.schedule(self._snrs)
            self.packets = PacketSource(
                waveform, schedule, settings.retries, len(self.methods.names)
            )
        elif waveform.settings.adapts:
            raise checks.SettingError('the modulation "auto" needs packets; give payload="packets"')
        self.source: Source = self.packets or SeededSource(waveform)
        self.methods.compare(self.source)
        self.set_noise_power(settings.noise_power)
        self.precoder(self.methods.names[0])  # so that a wrong solver is refused at once
        self.modulator = waveform.modulator(settings.first_backoff_db)
        self._backoff, self._level = None, 1.0
        if settings.backoff_db == "auto":
            if not waveform.carries_packets:
                raise checks.SettingError('the back-off "auto" needs the OFDM waveform')
            self._backoff = AutomaticBackoff(
                waveform.antennas, waveform.samples, self.modulator.gain
            )
        self._levels: FrameHistory[float] = FrameHistory()
        self.on_status: Callable[[Status], None] = lambda status: None  # of each receiver
        self.counts = PrecodingCounter(waveform.users)
        self.faults = Faults("clipped_samples", "moving_channel_frames", *_RADIO_FAULTS)
        self._service, self._signal = ServiceCounter(waveform), SignalMeter(waveform.band_edge)
        self._frames = Counter(frames=0, pilot_only_frames=0)
        self._served_now, self._failed_to_start = 0, False
        self._measured_on = 0, [-1] * waveform.users  # the last frame, and that of each of its rows
        self.feedback = Feedback(waveform, settings, channel, self.source.hear)
        self.feedback.csi.is_distorted = self.methods.distorts_alone
        if self._backoff:
            self.feedback.csi.level_of = lambda frame: self._levels.get(frame) or self._level

    def close(self) -> None:
        """Finishes the recording. That of a failed start would only block the corrected command."""
        self.feedback.close(discard=self._failed_to_start)

    def reschedule(self, waveform: Waveform, settings: TransmitterSettings) -> None:
        """Takes up another schedule or modulation between two frames. The queues stay."""
        assert self.packets
        self.waveform, self.settings = waveform, settings
        self.methods.change_link(waveform, settings)
        self.methods.set(settings.method)
        self._service.forget_recent()
        self._follow_methods(anew=True)

    def _follow_methods(self, anew: bool = False) -> None:
        if self.methods.follow() or anew:
            self.methods.compare(self.source)
            if self.packets:
                self.packets.schedule = self.methods.schedule(self._snrs)

    def precoder(self, method: str) -> Precoder:
        """Returns the precoder for the waveform's own modulation. Call it only between frames."""
        return self._precoders.get(self.waveform.modulation, method, self._noise_power)

    def set_noise_power(self, noise_power: float) -> None:
        least = max(checks.number("noise_power", noise_power, 0), _LEAST_NOISE_POWER)
        self._noise_power = least

    def hear_status(self, status: Status) -> None:
        if self._backoff and status.locked:
            self._backoff.hear(
                status.user, int(self.feedback.csi.frames[status.user]), status.health
            )
        self.on_status(status)

    def frame(self, slot: int) -> np.ndarray:
        return self.render(self.plan(slot))

    def plan(self, slot: int, lead_frames: int = 0) -> FramePlan:
        """Reads the reports, and decides the frame that goes on the air `lead_frames` from now."""
        self._follow_methods()
        feedback, number = self.feedback, slot % FRAME_NUMBERS
        feedback.refresh((number - 1 - lead_frames) % FRAME_NUMBERS)
        for status in self.feedback.feed.statuses():
            if status.user < self.waveform.users:
                self.hear_status(status)
        self._follow_backoff(number)
        self._note_movement()
        csi, reachable = feedback.csi, feedback.reachable()
        noise_power, method = self._noise_power, self.methods.of_frame(number)
        csi.refit(number)
        expected = partial(csi.expected, number, noise_power)
        contents, values, scales, flat_beam = self.source.fill(number, reachable, expected)

        if has_receive(method):
            contents = contents._replace(needs_receive=True)
        users, level = contents.served, noise_power**0.5
        scales = [level * scales[user] for user in users] if scales else [level] * len(users)
        carriers = len(self.waveform.carriers)
        channel = expected(users, scales, 1 if flat_beam else carriers)
        if flat_beam:
            norm = float(np.linalg.norm(channel)) + 1e-30
            channel = np.repeat(channel * np.float32(scales[0] / norm), carriers, axis=0)
        if self.feedback.movement.looks_at(number):
            self.feedback.movement.use(number, reachable, expected)
        self._service.add(contents, users)
        if self.methods.comparison:
            self.methods.comparison.add_frame(number, len(users))
        self._served_now = len(users)
        self._measured_on = number, csi.frames.tolist()
        symbols = _kernel.look_up(
            (contents.modulation or self.waveform.modulation).points(), values
        )
        return FramePlan(contents, channel, symbols, noise_power, method, self._level)

    def render(self, plan: FramePlan) -> np.ndarray:
        """Precodes a frame into (samples, antennas). Another thread may plan the next meanwhile."""
        modulation = plan.contents.modulation or self.waveform.modulation
        try:
            precoder = self._precoders.get(modulation, plan.method, plan.noise_power)
            self.modulator.level = plan.level
            self.modulator.shares_training = len(self.methods.names) > 1
            samples, result = self.modulator.modulate(*plan[:3], precoder)
        except Exception:
            self._failed_to_start = self._frames["frames"] == self._frames["pilot_only_frames"]
            raise
        if result is not None:
            self.counts.add(result, plan.contents.served)
            self._signal.look(samples)
            if self._backoff:
                self._backoff.look(samples, plan.level * self.modulator.gain)
        self._frames["frames"] += 1
        self._frames["pilot_only_frames"] += result is None
        self._note_clipping()
        return samples

    def silence(self) -> np.ndarray:
        """Returns a frame's length of silence, which flushes the transmit filter."""
        samples = self.modulator.silence()
        self._note_clipping()
        return samples

    def metrics(self) -> TransmitterMetrics:
        number, frames = self._measured_on
        return TransmitterMetrics(
            frames=self._frames["frames"],
            pilot_only_frames=self._frames["pilot_only_frames"],
            served_users=self._served_now,
            channel_change_db=self.feedback.movement.decibels(),
            csi_age_frames=[None if at < 0 else (number - at) % FRAME_NUMBERS for at in frames],
            backoff_db=-20 * math.log10(self._level * self.modulator.gain),
            adjacent_channel_db=self._backoff.adjacent_channel_db if self._backoff else None,
            signal=self._signal.metrics(),
            served=self._service.metrics(),
            comparison=self.methods.comparison.metrics() if self.methods.comparison else None,
            precoding=self.counts.metrics(self.feedback.feed),
            queues=self.packets.metrics() if self.packets else None,
            faults=dict(self.faults.counts),
        )

    def _snrs(self) -> np.ndarray:
        return self.feedback.csi.snrs(self._noise_power)

    def _follow_backoff(self, number: int) -> None:
        if self._backoff:
            if number % _BACKOFF_FRAMES == 0:
                self._backoff.choose(number, self._snrs())
            self._level = self._backoff.gain / self.modulator.gain
            self._levels.put(number, self._level)

    def _note_clipping(self) -> None:
        """Counts clipped samples, and warns only of more than OFDM's peaks always cause."""
        waveform = self.waveform
        clipped = self.modulator.clipped - self.faults.counts["clipped_samples"]
        usual = waveform.usual_clipping * waveform.samples * waveform.antennas
        if clipped > usual and not self._backoff:
            self.faults.note("clipped_samples", "samples clip; raise --backoff-db", clipped)
        else:
            self.faults.counts["clipped_samples"] += clipped

    def _note_movement(self) -> None:
        if not (costly := self.feedback.movement.costly):
            return
        if self.waveform.settings.adapts or self.settings.schedule == "fair":
            self.faults.counts["moving_channel_frames"] += 1  # the verdicts say what it costs
        else:
            cause = (
                f"the channel moves between a report and its use for users {costly}, "
                "which raises their BER; lower --max-delay, or keep the room still"
            )
            self.faults.note("moving_channel_frames", cause, logger=routine)
