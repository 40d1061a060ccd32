"""OFDM as a waveform."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ..interface import Demodulator, Modulator
from ..settings import WaveformSettings
from .layout import Layout
from .modulator import OfdmModulator
from .receiver import OfdmReceiver
from .window import WindowPlacer


class Ofdm(Layout):
    row_noise = 0.2  # what smoothing across subcarriers typically leaves
    usual_clipping, served_frames, rate_unit = 1e-3, 6, ("ksample/s", 1.0)
    carries_packets = predicts = reports_status = True

    def __init__(self, settings: WaveformSettings) -> None:
        super().__init__(settings)
        self.settings = replace(settings, frame_symbols=self.symbols, prefix=self.prefix)
        self.carriers, self.spacing = self.data, 1 / self.size
        self.report_carriers: np.ndarray | None = self.data
        self.noise_bandwidth = self.size / len(self.used)

    def modulator(self, backoff_db: float | None) -> Modulator:
        return OfdmModulator(self, backoff_db)

    def demodulator(self, user: int) -> Demodulator:
        return OfdmReceiver(self, user)

    def prefix_needed(self, rows: np.ndarray) -> int | None:
        return self._placer.prefix_needed(rows)

    @cached_property
    def _placer(self) -> WindowPlacer:
        return WindowPlacer(self)
