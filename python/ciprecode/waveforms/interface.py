"""What the link needs of a waveform."""

from collections.abc import Iterator
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..coding.constellations import Modulation
from ..coding.fragments import FRAME_NUMBERS as FRAME_NUMBERS
from ..precoding.precoder import Precoder, Result

NUMBER_BITS = FRAME_NUMBERS.bit_length() - 1


class Contents(NamedTuple):
    """What a frame says of its payload."""

    number: int
    streams: np.ndarray  # for each user: 0 if it is not served, else from 1 to 7
    session: int = 0  # 0 for the seeded payload; for packets, it tells one run from the next


class Frame(NamedTuple):
    """What one user heard."""

    number: int
    row: np.ndarray  # of H, with this receiver's gain and phase: (Nt,), or (subcarriers, Nt)
    noise_power: float
    symbols: np.ndarray | None  # None if unserved. PSK is scaled as for a unit-variance row.
    carrier_offset: float  # of the symbol rate, or with OFDM of the subcarrier spacing
    clock_ppm: float  # how much faster this receiver samples than the transmitter
    position: float  # its first sample, counted by this receiver
    modulation: Modulation
    stream: int = 1
    session: int = 0


class Modulator(Protocol):
    gain: float  # the back-off, as an amplitude

    @property
    def clipped(self) -> int:
        """Samples so far."""

    def modulate(
        self, contents: Contents, channel: np.ndarray, symbols: np.ndarray, precoder: Precoder
    ) -> tuple[np.ndarray, Result | None]:
        """A frame's (samples, antennas), and how its payload was precoded if it has one.

        The channel is (subcarriers, served users, Nt), and the symbols (vectors, served users).
        """

    def silence(self) -> np.ndarray:
        """A frame's worth, which carries the last frame through the filter."""


class Demodulator(Protocol):
    @property
    def locked(self) -> bool: ...

    def push(self, samples: np.ndarray) -> Iterator[Frame]:
        """The frames that these samples complete."""

    def advice(self) -> str:
        """What to check when no frames come out."""


class Waveform(Protocol):
    """What a transmitter and its receivers must agree on."""

    users: int
    antennas: int
    modulation: Modulation
    seed: int
    symbols: int  # in a frame; reports count in them
    samples: int
    vectors: int  # in a frame's payload; those of one subcarrier are neighbours
    carriers: np.ndarray | None  # the payload's subcarriers, counted from the centre
    row_noise: float  # the error power of a reported entry, over the noise power

    @property
    def overhead(self) -> float: ...

    def settings(self) -> dict[str, Any]:
        """The arguments that give a framed block this waveform."""

    def modulator(self, backoff_db: float | None) -> Modulator: ...

    def demodulator(self, user: int) -> Demodulator: ...
