"""OFDM as a waveform."""

from typing import Any

import numpy as np

from ..interface import Demodulator, Modulator
from .layout import Layout
from .modulator import OfdmModulator
from .receiver import OfdmReceiver


class Ofdm(Layout):
    row_noise = 0.2  # what smoothing across subcarriers typically leaves

    def __init__(self, *settings: Any, **named: Any) -> None:
        super().__init__(*settings, **named)
        self.carriers: np.ndarray | None = self.data

    def settings(self) -> dict[str, Any]:
        return {
            "users": self.users,
            "antennas": self.antennas,
            "order": self.modulation.order,
            "family": self.modulation.family,
            "waveform": "ofdm",
            "seed": self.seed,
            "frame_symbols": self.symbols,
            "subcarriers": self.size,
            "prefix": self.prefix,
        }

    def modulator(self, backoff_db: float | None) -> Modulator:
        return OfdmModulator(self, backoff_db)

    def demodulator(self, user: int) -> Demodulator:
        return OfdmReceiver(self, user)
