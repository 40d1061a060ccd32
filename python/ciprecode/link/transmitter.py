"""The framed transmitter on arrays: CSI in, and a frame's samples out."""

from collections import Counter
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import _kernel, checks
from ..csi.decoders import Format
from ..csi.endpoint import Endpoint
from ..csi.feed import LatestFeed
from ..csi.reports import Reports
from ..csi.update import Update, usable
from ..faults import Faults
from ..precoding.methods import check_method
from ..precoding.precoder import Precoder
from ..waveforms.interface import FRAME_NUMBERS, Contents, Waveform
from .counts import PrecodingCounts
from .movement import Movement
from .overview import Overview
from .sources import SeededSource, Source

NO_SOCKET = Endpoint("", "pull", False)
_RADIO_FAULTS = "skipped_frames", "underflows", "late_packets", "sequence_errors"
_USUAL_CLIPPING = 1e-3  # of a frame's samples
_LEAST_NOISE_POWER = 1e-12  # rows are whitened to the noise power, so it cannot be zero


class Draft(NamedTuple):
    """All that is decided of a frame before it is precoded."""

    contents: Contents
    channel: np.ndarray  # (subcarriers, served users, Nt)
    symbols: np.ndarray  # (vectors, served users)
    noise_power: float  # that the channel was whitened to


class Transmitter:
    def __init__(
        self,
        form: Waveform,
        method: str = "ci",
        *,
        solver: str = "native",
        threads: int = 1,
        noise_power: float = 1e-3,
        backoff_db: float | None = None,
        predict: bool | None = None,
        source: Source | None = None,
        channel: ArrayLike | None = None,
        endpoint: Endpoint = NO_SOCKET,
        csi_format: str = "native",
        csi_max_age: float = 0.0,
    ) -> None:
        self.form, self.source = form, source or SeededSource(form)
        size, (order, family) = (form.users, form.antennas), form.modulation
        self.precoder = Precoder(order, method, solver, threads=threads, family=family)
        self.set_method(method)
        self.set_noise_power(noise_power)
        self.precoder.noise_power = self._noise_power
        self.modulator = form.modulator(backoff_db)
        self.overview = Overview()
        self.counts = PrecodingCounts(form.users)
        self.faults = Faults("clipped_samples", "moving_channel_frames", *_RADIO_FAULTS)
        self._points, self._movement = form.modulation.points(), Movement(form)
        self._frames = Counter(frames=0, pilot_only_frames=0)
        self._served_now, self._trusted_from = 0, -1
        self._compared = np.zeros(form.users)  # when the rows came that the movement has seen
        self._ages: list[int | None] = [None] * form.users

        first = None if channel is None else _first_csi(form, channel)
        wideband = form.carriers is not None
        self.predicts = wideband if predict is None else bool(predict)
        schedule = partial(
            Reports,
            carriers=form.carriers,
            frame_symbols=form.symbols,
            row_noise=form.row_noise,
            predict=self.predicts,
            on_acknowledgement=self.source.hear,
        )
        wire = Format(csi_format, size, wideband=wideband, from_receivers=True)
        self.feed = LatestFeed(endpoint, wire, max_age=csi_max_age, schedule=schedule)
        if first:
            self.feed.add([first])

    @property
    def csi(self) -> Reports:
        assert isinstance(self.feed.schedule, Reports)
        return self.feed.schedule

    def set_method(self, method: str) -> None:
        self.precoder.method = check_method(method, self.form.users, self.form.antennas)

    def set_noise_power(self, noise_power: float) -> None:
        least = max(checks.number("noise_power", noise_power, 0), _LEAST_NOISE_POWER)
        self._noise_power = least

    def distrust_reports_before(self, slot: int) -> None:
        """For a rig that has been moved: users go unserved until they report on a later frame."""
        self._trusted_from = slot % FRAME_NUMBERS

    def frame(self, slot: int) -> np.ndarray:
        return self.render(self.draft(slot))

    def draft(self, slot: int, lead_frames: int = 0) -> Draft:
        """Of a frame that goes on the air `lead_frames` from now."""
        self.feed.refresh()
        csi, number = self.csi, slot % FRAME_NUMBERS
        for status in self.feed.statuses():
            if status.user < self.form.users:
                self.overview.hear(status)
        self._watch_movement((number - 1 - lead_frames) % FRAME_NUMBERS)
        # A user whose reports have stopped is left out, which gives the others its share.
        reachable = csi.known & ~(csi.reported & self.feed.stale())
        contents, values = self.source.fill(number, reachable & (csi.frames >= self._trusted_from))

        users = np.flatnonzero(contents.streams)
        rows, noise = csi.expected(number, users)
        self._movement.use(number, users, rows)
        self._served_now = len(users)
        self._ages = [
            None if at < 0 else (number - at) % FRAME_NUMBERS for at in csi.frames.tolist()
        ]
        noise_power = self._noise_power  # another thread may set it
        channel = _whitened(rows, noise, noise_power).transpose(1, 0, 2)
        return Draft(contents, channel, _kernel.look_up(self._points, values), noise_power)

    def render(self, draft: Draft) -> np.ndarray:
        """Its (samples, antennas). Another thread may draft the next frame meanwhile."""
        self.precoder.noise_power = draft.noise_power
        samples, result = self.modulator.modulate(*draft[:3], self.precoder)
        if result is not None:
            self.counts.add(result, np.flatnonzero(draft.contents.streams))
        self._frames.update(frames=1, pilot_only_frames=int(result is None))
        self._note_clipping()
        return samples

    def silence(self) -> np.ndarray:
        """A frame's worth, to end with."""
        samples = self.modulator.silence()
        self._note_clipping()
        return samples

    def statistics(self) -> dict[str, Any]:
        return self.counts.statistics(self.feed) | {
            **self._frames,
            **self.faults.counts,
            "served_users": self._served_now,
            "channel_change_db": self._movement.decibels(),
            "csi_age_frames": self._ages,
            **self.source.statistics(),
        }

    def moving_users(self) -> list[int]:
        return self._movement.costly().tolist()

    def _note_clipping(self) -> None:
        """OFDM's peaks always clip now and then, which costs next to nothing."""
        form, clipped = self.form, self.modulator.clipped - self.faults.counts["clipped_samples"]
        usual = 0 if form.carriers is None else _USUAL_CLIPPING * form.samples * form.antennas
        if clipped > usual:
            self.faults.note("clipped_samples", "samples clip; raise the back-off", clipped)
        else:
            self.faults.counts["clipped_samples"] += clipped

    def _watch_movement(self, on_air: int) -> None:
        csi = self.csi
        users = np.flatnonzero(csi.arrived > self._compared)
        if not len(users):
            return
        self._compared = csi.arrived.copy()
        # CSI that names no frame is taken to be of the one on the air.
        numbers = np.where(csi.frames[users] >= 0, csi.frames[users], on_air)
        self._movement.measure(users, numbers, csi.matrix[users], csi.noise_power[users])
        if len(costly := self._movement.costly()):
            cause = (
                f"the channel moves between a report and its use for users {costly.tolist()}, "
                "which raises their BER; lower the delay limit, or keep the room still"
            )
            self.faults.note("moving_channel_frames", cause)


def _first_csi(form: Waveform, channel: ArrayLike) -> Update:
    given, size = np.asarray(channel, np.complex64)[None], (form.users, form.antennas)
    wideband = form.carriers is not None and given.shape[1:] == (len(form.carriers), *size)
    if not (wideband or given.shape[1:] == size) or not usable(given).all():
        other = (
            "" if form.carriers is None else f", or {len(form.carriers)} for the data subcarriers"
        )
        raise ValueError(f"channel must be one finite, non-zero matrix of shape {size}{other}")
    return Update(given, 0, subcarriers=form.carriers if wideband else None)


def _whitened(rows: np.ndarray, reported_noise: np.ndarray, noise_power: float) -> np.ndarray:
    """Scales each user's rows as if its noise had `noise_power`, which undoes its receiver's gain.

    Rows with no reported noise power stay as they are.
    """
    noise = np.where(reported_noise > 0, reported_noise, noise_power)
    return rows * np.sqrt(noise_power / noise)[:, None, None]
