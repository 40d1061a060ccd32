"""The waveforms by name."""

from .interface import Waveform
from .ofdm.waveform import Ofdm
from .settings import WaveformSettings
from .single_carrier.waveform import SingleCarrier


def make_waveform(settings: WaveformSettings) -> Waveform:
    return Ofdm(settings) if settings.waveform == "ofdm" else SingleCarrier(settings)
