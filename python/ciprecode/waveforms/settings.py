"""What a transmitter and its receivers must agree on."""

from dataclasses import dataclass

from ..coding.constellations import Modulation
from ..common import checks

WAVEFORMS = ("single-carrier", "ofdm")


@dataclass(frozen=True)
class WaveformSettings:
    """Each is the block parameter of the same name. The waveform checks them when it is made."""

    users: int = 10
    antennas: int = 8
    order: int | str = 4  # or "auto", which leaves each frame's modulation to the transmitter
    family: str = "psk"
    waveform: str = "single-carrier"
    seed: int = 0
    frame_symbols: int = 0  # 0 keeps the overhead under 15 %
    samples_per_symbol: int = 2  # of a single carrier
    subcarriers: int = 64
    prefix: int = 0  # samples; 0 for a quarter of the subcarriers

    def __post_init__(self) -> None:
        checks.one_of("waveform", self.waveform, WAVEFORMS)
        if self.adapts and self.waveform != "ofdm":
            raise checks.SettingError('the modulation "auto" needs the OFDM waveform, and packets')

    @property
    def adapts(self) -> bool:
        return isinstance(self.order, str) and self.order.lower() == "auto"

    def modulation(self) -> Modulation:
        """Returns the fixed modulation, or QPSK in the place of "auto"."""
        if not isinstance(self.order, str):
            return Modulation.checked(self.order, self.family)
        if not self.adapts:
            raise checks.SettingError(
                f'order is {self.order!r}; give a number such as 4, or "auto"'
            )
        return Modulation(4)
