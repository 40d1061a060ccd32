"""The transmitter's side of the receivers' reports."""

import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ..common.faults import log
from ..csi.feed import LatestFeed
from ..csi.recordings.recording import Recorder, Timing
from ..csi.reports import Reports
from ..csi.update import Update, usable
from ..csi.wire.decoders import Format
from ..csi.wire.endpoint import Endpoint
from ..waveforms.interface import FRAME_NUMBERS, Waveform
from .movement import Movement
from .settings import TransmitterSettings


class Feedback:
    """Takes reports from their socket, records them, and follows how far each channel moves."""

    def __init__(
        self,
        waveform: Waveform,
        settings: TransmitterSettings,
        channel: ArrayLike | None,
        on_acknowledgement: Callable[[int, int, bytes], bool],
    ) -> None:
        self._waveform, self._recording_path = waveform, settings.record_csi
        self.movement, self._trusted_from = Movement(waveform), -1
        self._compared = [0.0] * waveform.users  # when the rows came that the movement has seen

        first = None if channel is None else _first_csi(waveform, channel)
        self.predicts = waveform.predicts if settings.predict is None else bool(settings.predict)
        reports = partial(
            Reports,
            carriers=waveform.carriers,
            frame_symbols=waveform.symbols,
            row_noise=waveform.row_noise,
            predicts=self.predicts,
            on_acknowledgement=on_acknowledgement,
        )
        address, size = settings.csi_address, (waveform.users, waveform.antennas)
        endpoint = Endpoint(
            address, settings.csi_socket, bool(settings.csi_bind), settings.csi_keys
        )
        wideband = waveform.report_carriers is not None
        wire = Format(settings.csi_format, size, wideband=wideband, from_receivers=True)
        max_age = settings.csi_max_age if address else 0
        self.feed = LatestFeed(endpoint, wire, max_age=max_age, schedule=reports)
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

    def refresh(self, on_air: int) -> None:
        """Reads the reports that have come while the frame with this number is on the air."""
        self.feed.refresh()
        if self._recorder:
            self._recorder.flush()
        self._measure_movement(on_air)

    def reachable(self) -> list[bool]:
        """Tells for each user whether it has CSI that may be used."""
        csi = self.csi
        # A user whose reports have stopped is left out, which gives the others its share.
        frames, stopped = csi.frames.tolist(), [k for k in self.feed.stale if csi.reported[k]]
        return [
            known and frames[user] >= self._trusted_from and user not in stopped
            for user, known in enumerate(csi.known.tolist())
        ]

    def distrust_reports_before(self, slot: int) -> None:
        """Leaves users unserved until they report on this frame, as when the rig was moved."""
        self._trusted_from = slot % FRAME_NUMBERS

    def time_recording(self, sample_rate: float, slots: Callable[[], int]) -> None:
        """Gives a recording the link's own time, counted in frames, in place of the host's."""
        waveform = self._waveform
        timing = Timing(
            sample_rate, waveform.spacing * sample_rate, waveform.symbols, waveform.samples
        )
        self._clock = lambda: slots() * timing.frame_seconds
        if self._recorder:
            self._recorder.timing = timing

    def close(self, discard: bool = False) -> None:
        """Finishes writing the recording, if there is one. A later frame goes on with it."""
        if not self._recorder:
            return
        if discard:
            self._recorder.discard()
            return
        self._recorder.close()
        if not self._recorder.begun:
            log.warning("no CSI came, so %s is not written", self._recording_path)

    def _measure_movement(self, on_air: int) -> None:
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


def _first_csi(waveform: Waveform, channel: ArrayLike) -> Update:
    given, size = np.asarray(channel, np.complex64)[None], (waveform.users, waveform.antennas)
    each = (len(waveform.carriers), *size)
    if given.shape[1:] not in (size, each) or not usable(given).all():
        other = f", or {each[0]} for the data subcarriers" if each[0] > 1 else ""
        raise ValueError(f"channel must be one finite, non-zero matrix of shape {size}{other}")
    return Update(given, 0, subcarriers=waveform.carriers if given.ndim == 4 else None)
