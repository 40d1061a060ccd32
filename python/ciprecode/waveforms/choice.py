"""The waveforms by name."""

from .. import checks
from ..coding.constellations import Modulation
from .interface import Waveform
from .ofdm.waveform import Ofdm
from .single_carrier.waveform import SingleCarrier

WAVEFORMS = ("single-carrier", "ofdm")


def make_waveform(
    users: int,
    antennas: int,
    order: int = 4,
    *,
    family: str = "psk",
    waveform: str = "single-carrier",
    seed: int = 0,
    frame_symbols: int = 0,
    samples_per_symbol: int = 2,
    subcarriers: int = 64,
    prefix: int = 0,
) -> Waveform:
    if checks.one_of("waveform", waveform, WAVEFORMS) == "ofdm":
        modulation = Modulation.checked(order, family)
        return Ofdm(users, antennas, modulation, seed, frame_symbols, subcarriers, prefix)
    return SingleCarrier(users, antennas, order, seed, frame_symbols, samples_per_symbol, family)
