"""The framed transmitter on arrays: CSI in, and a frame's samples out."""

import math
import time
from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import _kernel, checks
from ..csi.decoders import Format
from ..csi.endpoint import Endpoint
from ..csi.feed import LatestFeed
from ..csi.recording import Recorder, Timing
from ..csi.reports import Reports
from ..csi.status import Status
from ..csi.update import Update, usable
from ..faults import Faults, log
from ..mac.recent import Recent
from ..mac.schedules import InTurn, Schedule
from ..mac.source import PacketSource
from ..precoding.precoder import Precoder
from ..waveforms.interface import FRAME_NUMBERS, Contents, Waveform
from .backoff import AutomaticBackoff
from .comparison import Comparison
from .counts import PrecodingCounts
from .metrics import TransmitterMetrics
from .movement import Movement
from .precoders import Precoders
from .scheduling import make_schedule, methods_of
from .settings import TransmitterSettings
from .shares import Shares
from .sources import SeededSource, Source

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
        self.methods = methods_of(settings.method, waveform, settings)
        self._wanted_methods, self._precoders = self.methods, Precoders(settings, settings.threads)
        if settings.payload == "packets":
            self.packets = PacketSource(
                waveform, self._make_schedule(), settings.retries, len(self.methods)
            )
        elif waveform.settings.adapts:
            raise checks.SettingError('the modulation "auto" needs packets; give payload="packets"')
        self.source: Source = self.packets or SeededSource(waveform)
        self._start_comparison()
        self.set_noise_power(settings.noise_power)
        self.precoder(self.methods[0])  # so that a wrong solver is refused at once
        self.modulator = waveform.modulator(settings.first_backoff_db)
        self._backoff, self._level = None, 1.0
        if settings.backoff_db == "auto":
            if not waveform.carries_packets:
                raise checks.SettingError('the back-off "auto" needs the OFDM waveform')
            self._backoff = AutomaticBackoff(
                waveform.antennas, waveform.samples, self.modulator.gain
            )
        self._levels: Recent[float] = Recent()
        self.on_status: Callable[[Status], None] = lambda status: None  # of each receiver
        self.counts = PrecodingCounts(waveform.users)
        self.faults = Faults("clipped_samples", "moving_channel_frames", *_RADIO_FAULTS)
        self.movement, self.shares = Movement(waveform), Shares(waveform)
        self._frames = Counter(frames=0, pilot_only_frames=0)
        self._served_now, self._trusted_from, self._failed_to_start = 0, -1, False
        self._compared = [0.0] * waveform.users  # when the rows came that the movement has seen
        self._measured_on = 0, [-1] * waveform.users  # the last frame, and that of each of its rows

        first = None if channel is None else _first_csi(waveform, channel)
        self.predicts = waveform.predicts if settings.predict is None else bool(settings.predict)
        reports = partial(
            Reports,
            carriers=waveform.carriers,
            frame_symbols=waveform.symbols,
            row_noise=waveform.row_noise,
            predicts=self.predicts,
            on_acknowledgement=self.source.hear,
        )
        address, size = settings.csi_address, (waveform.users, waveform.antennas)
        endpoint = Endpoint(
            address, settings.csi_socket, bool(settings.csi_bind), settings.csi_keys
        )
        wideband = waveform.report_carriers is not None
        wire = Format(settings.csi_format, size, wideband=wideband, from_receivers=True)
        max_age = settings.csi_max_age if address else 0
        self.feed = LatestFeed(endpoint, wire, max_age=max_age, schedule=reports)
        if self._backoff:
            self.csi.level_of = lambda frame: self._levels.get(frame) or self._level
        if first:
            self.feed.add([first])
        self._recorder: Recorder | None = None
        started = time.monotonic()
        self._clock: Callable[[], float] = lambda: time.monotonic() - started
        if settings.record_csi:
            try:
                self._recorder = recorder = Recorder(Path(settings.record_csi))
            except OSError:
                self.feed.close()
                raise
            self.feed.on_update = lambda update: recorder.add(self._clock(), update)

    @property
    def csi(self) -> Reports:
        assert isinstance(self.feed.schedule, Reports)
        return self.feed.schedule

    def set_method(self, method: str) -> None:
        """Takes one method, or several with commas between. Any thread may call it."""
        self._wanted_methods = methods_of(method, self.waveform, self.settings)

    def precoder(self, method: str) -> Precoder:
        """Returns the precoder for the waveform's own modulation. Call it only between frames."""
        return self._precoders.get(self.waveform.modulation, method, self._noise_power)

    def time_recording(self, sample_rate: float, slots: Callable[[], int]) -> None:
        """Gives a recording the link's own time, counted in frames, in place of the host's."""
        waveform = self.waveform
        timing = Timing(
            sample_rate, waveform.spacing * sample_rate, waveform.symbols, waveform.samples
        )
        self._clock = lambda: slots() * timing.frame_seconds
        if self._recorder:
            self._recorder.timing = timing

    def close(self) -> None:
        """Finishes writing the recording, if there is one. A later frame goes on with it."""
        if not self._recorder:
            return
        if self._failed_to_start:  # a few frames of pilots would only block the corrected command
            self._recorder.discard()
            return
        self._recorder.close()
        if not self._recorder.begun:
            log.warning("no CSI came, so %s is not written", self.settings.record_csi)

    def set_noise_power(self, noise_power: float) -> None:
        least = max(checks.number("noise_power", noise_power, 0), _LEAST_NOISE_POWER)
        self._noise_power = least

    def distrust_reports_before(self, slot: int) -> None:
        """Leaves users unserved until they report on this frame, as when the rig was moved."""
        self._trusted_from = slot % FRAME_NUMBERS

    def hear_status(self, status: Status) -> None:
        if self._backoff and status.locked:
            self._backoff.hear(status.user, int(self.csi.frames[status.user]), status.health)
        self.on_status(status)

    def frame(self, slot: int) -> np.ndarray:
        return self.render(self.plan(slot))

    def plan(self, slot: int, lead_frames: int = 0) -> FramePlan:
        """Reads the reports, and decides the frame that goes on the air `lead_frames` from now."""
        self._follow_methods()
        self.feed.refresh()
        if self._recorder:
            self._recorder.flush()
        csi, number = self.csi, slot % FRAME_NUMBERS
        for status in self.feed.statuses():
            if status.user < self.waveform.users:
                self.hear_status(status)
        self._follow_backoff(number)
        self._watch_movement((number - 1 - lead_frames) % FRAME_NUMBERS)
        # A user whose reports have stopped is left out, which gives the others its share.
        frames, stopped = csi.frames.tolist(), [k for k in self.feed.stale if csi.reported[k]]
        reachable = [
            known and frames[user] >= self._trusted_from and user not in stopped
            for user, known in enumerate(csi.known.tolist())
        ]
        noise_power, method = self._noise_power, self.methods[number % len(self.methods)]
        csi.refit(number)
        expected = partial(csi.expected, number, noise_power)
        contents, values, scales, flat_beam = self.source.fill(number, reachable, expected)

        users, level = contents.served, noise_power**0.5
        scales = [level * scales[user] for user in users] if scales else [level] * len(users)
        carriers = len(self.waveform.carriers)
        channel = expected(users, scales, 1 if flat_beam else carriers)
        if flat_beam:
            norm = float(np.linalg.norm(channel)) + 1e-30
            channel = np.repeat(channel * np.float32(scales[0] / norm), carriers, axis=0)
        if self.movement.looks_at(number):
            self.movement.use(number, reachable, expected)
        self.shares.add(contents, users)
        if self._comparison:
            self._comparison.add_frame(number, len(users))
        self._served_now = len(users)
        self._measured_on = number, frames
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
            samples, result = self.modulator.modulate(*plan[:3], precoder)
        except Exception:
            self._failed_to_start = self._frames["frames"] == self._frames["pilot_only_frames"]
            raise
        if result is not None:
            self.counts.add(result, plan.contents.served)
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
            channel_change_db=self.movement.decibels(),
            csi_age_frames=[None if at < 0 else (number - at) % FRAME_NUMBERS for at in frames],
            backoff_db=-20 * math.log10(self._level * self.modulator.gain),
            adjacent_channel_db=self._backoff.adjacent_channel_db if self._backoff else None,
            served=self.shares.metrics(),
            comparison=self._comparison.metrics() if self._comparison else None,
            precoding=self.counts.metrics(self.feed),
            queues=self.packets.metrics() if self.packets else None,
            faults=dict(self.faults.counts),
        )

    def _make_schedule(self) -> Schedule:
        each = [
            make_schedule(
                self.waveform, self.settings, partial(lambda n: self.methods[n], turn), self._snrs
            )
            for turn in range(len(self.methods))
        ]
        return InTurn(each) if len(each) > 1 else each[0]

    def _snrs(self) -> np.ndarray:
        return self.csi.snrs(self._noise_power)

    def _follow_backoff(self, number: int) -> None:
        if self._backoff:
            if number % _BACKOFF_FRAMES == 0:
                self._backoff.choose(number, self._snrs())
            self._level = self._backoff.gain / self.modulator.gain
            self._levels.put(number, self._level)

    def _start_comparison(self) -> None:
        self._comparison: Comparison | None = None
        if len(self.methods) > 1:
            self._comparison = Comparison(self.methods, self.waveform.samples, bool(self.packets))
        on_outcome = self._comparison.add_outcome if self._comparison else None
        self.source.report_outcomes(on_outcome, len(self.methods))

    def _follow_methods(self) -> None:
        before, self.methods = self.methods, self._wanted_methods
        if self.methods != before and len(self.methods + before) > 2:
            self._start_comparison()
            if self.packets:
                self.packets.schedule = self._make_schedule()

    def _note_clipping(self) -> None:
        """OFDM's peaks always clip now and then, which costs next to nothing."""
        waveform, clipped = (
            self.waveform,
            self.modulator.clipped - self.faults.counts["clipped_samples"],
        )
        usual = waveform.usual_clipping * waveform.samples * waveform.antennas
        if clipped > usual and not self._backoff:
            self.faults.note("clipped_samples", "samples clip; raise --backoff-db", clipped)
        else:
            self.faults.counts["clipped_samples"] += clipped

    def _watch_movement(self, on_air: int) -> None:
        csi, movement, before = self.csi, self.movement, self._compared
        self._compared = csi.arrived.tolist()
        # CSI that names no frame is taken to be of the one on the air.
        numbers = [on_air if number < 0 else number for number in csi.frames.tolist()]
        users = [
            user
            for user, number in enumerate(numbers)
            if self._compared[user] > before[user] and movement.looks_at(number)
        ]
        if users:
            facts = np.array(numbers)[users], csi.matrix[users], csi.noise_power[users]
            movement.measure(np.array(users), *facts)
        if not (costly := movement.costly):
            return
        if self.waveform.settings.adapts or self.settings.schedule == "fair":
            self.faults.counts["moving_channel_frames"] += 1  # the verdicts say what it costs
        else:
            cause = (
                f"the channel moves between a report and its use for users {costly}, "
                "which raises their BER; lower --max-delay, or keep the room still"
            )
            self.faults.note("moving_channel_frames", cause)


def _first_csi(waveform: Waveform, channel: ArrayLike) -> Update:
    given, size = np.asarray(channel, np.complex64)[None], (waveform.users, waveform.antennas)
    each = (len(waveform.carriers), *size)
    if given.shape[1:] not in (size, each) or not usable(given).all():
        other = f", or {each[0]} for the data subcarriers" * (each[0] > 1)
        raise ValueError(f"channel must be one finite, non-zero matrix of shape {size}{other}")
    return Update(given, 0, subcarriers=waveform.carriers if given.ndim == 4 else None)
