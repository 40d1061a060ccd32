"""Frame format 1 as a waveform."""

from dataclasses import replace

import numpy as np

from ..interface import Demodulator, Modulator
from ..settings import WaveformSettings
from .frame import Layout
from .framer import Framer
from .receiver import FrameReceiver


class SingleCarrier(Layout):
    usual_clipping, served_frames = 0.0, 2
    # A program that reads these reports may know nothing of a status between them.
    carries_packets = predicts = reports_status = False

    def __init__(self, settings: WaveformSettings) -> None:
        super().__init__(settings)
        self.settings = replace(settings, frame_symbols=self.symbols)
        self.carriers, self.spacing = np.zeros(1, int), 1 / self.sps
        self.report_carriers: np.ndarray | None = None
        self.noise_bandwidth, self.rate_unit = float(self.sps), ("ksymbol/s", self.spacing)

    def modulator(self, backoff_db: float | None) -> Modulator:
        return Framer(self, backoff_db)

    def demodulator(self, user: int) -> Demodulator:
        return FrameReceiver(self, user)

    def prefix_needed(self, rows: np.ndarray) -> int | None:
        return None  # a flat report shows no echoes
