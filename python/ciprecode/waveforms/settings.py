"""What a transmitter and its receivers must agree on."""

from dataclasses import dataclass

from .. import checks

WAVEFORMS = ("single-carrier", "ofdm")


@dataclass(frozen=True)
class WaveformSettings:
    """Each is the block parameter of the same name. The waveform checks them when it is made."""

    users: int = 10
    antennas: int = 8
    order: int = 4
    family: str = "psk"
    waveform: str = "single-carrier"
    seed: int = 0
    frame_symbols: int = 0  # 0 keeps the overhead under 15 %
    samples_per_symbol: int = 2  # of a single carrier
    subcarriers: int = 64
    prefix: int = 0  # samples; 0 for a quarter of the subcarriers

    def __post_init__(self) -> None:
        checks.one_of("waveform", self.waveform, WAVEFORMS)
