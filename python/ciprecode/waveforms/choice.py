"""The waveforms by name."""

import math
from dataclasses import replace

from ..checks import SettingError
from ..coding import ldpc
from .interface import Waveform
from .ofdm.layout import MOST_SYMBOLS
from .ofdm.waveform import Ofdm
from .settings import WaveformSettings
from .single_carrier.waveform import SingleCarrier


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
            + f" and at most {MOST_SYMBOLS}" * usual.carries_packets
            + "; give a time such as 4ms, or another --rate"
        )
    words = round((symbols - overhead) / step)
    return overhead + math.ceil(words * step)


def short_frame_symbols(settings: WaveformSettings) -> int:
    """Returns the length of a frame whose overhead takes about a fifth of it."""
    usual = make_waveform(replace(settings, frame_symbols=0))
    overhead = usual.samples * (1 - usual.vectors / len(usual.carriers) / usual.symbols)
    return frame_symbols_for(settings, 5 * overhead)
