"""The two waveforms behind their common interface, and the lengths of their frames."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..coding import ldpc
from ..common.faults import SettingError
from .interface import Demodulator, Modulator, Waveform
from .ofdm.layout import MOST_SYMBOLS, Layout
from .ofdm.modulator import OfdmModulator
from .ofdm.receiver import OfdmReceiver
from .ofdm.window import WindowPlacer
from .settings import WaveformSettings
from .single_carrier.layout import Layout as SingleCarrierLayout
from .single_carrier.modulator import SingleCarrierModulator
from .single_carrier.pulse import ROLL_OFF
from .single_carrier.receiver import SingleCarrierReceiver


class Ofdm(Layout):
    row_noise = 0.2  # what smoothing across subcarriers typically leaves
    usual_clipping, served_frames, rate_unit = 1e-3, 6, ("ksample/s", 1.0)
    carries_packets = predicts = reports_status = True

    def __init__(self, settings: WaveformSettings) -> None:
        super().__init__(settings)
        self.settings = replace(settings, frame_symbols=self.symbols, prefix=self.prefix)
        self.carriers, self.spacing = self.data, 1 / self.size
        self.band_edge = (int(self.used[-1]) + 2) / self.size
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


class SingleCarrier(SingleCarrierLayout):
    usual_clipping, served_frames = 0.0, 2
    # A program that reads these reports may know nothing of a status between them.
    carries_packets = predicts = reports_status = False

    def __init__(self, settings: WaveformSettings) -> None:
        super().__init__(settings)
        self.settings = replace(settings, frame_symbols=self.symbols)
        self.carriers, self.spacing = np.zeros(1, int), 1 / self.sps
        self.band_edge = (1 + ROLL_OFF) / (2 * self.sps)
        self.report_carriers: np.ndarray | None = None
        self.noise_bandwidth, self.rate_unit = float(self.sps), ("ksymbol/s", self.spacing)

    def modulator(self, backoff_db: float | None) -> Modulator:
        return SingleCarrierModulator(self, backoff_db)

    def demodulator(self, user: int) -> Demodulator:
        return SingleCarrierReceiver(self, user)

    def prefix_needed(self, rows: np.ndarray) -> int | None:
        return None  # a flat report shows no echoes


def make_waveform(settings: WaveformSettings) -> Waveform:
    return Ofdm(settings) if settings.waveform == "ofdm" else SingleCarrier(settings)


def frame_symbols_for(settings: WaveformSettings, samples: float) -> int:
    """Returns the length of the frame that comes nearest to this many samples.

    An OFDM payload then holds whole code words of QPSK, and so wastes none of its symbols.
    """
    usual = make_waveform(replace(settings, frame_symbols=0))
    symbols = samples * usual.symbols / usual.samples
    overhead = usual.symbols - usual.vectors // len(usual.carriers)
    step = ldpc.LENGTH / (2 * len(usual.carriers)) if usual.carries_packets else 1
    if not overhead + step / 2 < symbols <= (MOST_SYMBOLS if usual.carries_packets else 2**24):
        raise SettingError(
            f"--frame-duration gives {symbols:.4g} symbols at this rate, and a frame needs "
            f"at least {overhead + math.ceil(step)}"
            + (f" and at most {MOST_SYMBOLS}" if usual.carries_packets else "")
            + "; give a time such as 4ms, or another --rate"
        )
    words = round((symbols - overhead) / step)
    return overhead + math.ceil(words * step)


def short_frame_symbols(settings: WaveformSettings) -> int:
    """Returns the length of a frame whose overhead takes about a fifth of it."""
    usual = make_waveform(replace(settings, frame_symbols=0))
    overhead = usual.samples * (1 - usual.vectors / len(usual.carriers) / usual.symbols)
    return frame_symbols_for(settings, 5 * overhead)
