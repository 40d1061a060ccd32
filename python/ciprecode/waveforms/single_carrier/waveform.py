"""Frame format 1 as a waveform."""

from typing import Any

from ..interface import Demodulator, Modulator
from .frame import FrameFormat
from .framer import Framer
from .receiver import FrameReceiver


class SingleCarrier(FrameFormat):
    def settings(self) -> dict[str, Any]:
        return {
            "users": self.users,
            "antennas": self.antennas,
            "order": self.order,
            "seed": self.seed,
            "frame_symbols": self.symbols,
            "samples_per_symbol": self.sps,
        }

    def modulator(self, backoff_db: float | None) -> Modulator:
        return Framer(self, backoff_db)

    def demodulator(self, user: int) -> Demodulator:
        return FrameReceiver(self, user)
