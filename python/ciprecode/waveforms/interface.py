"""What the link needs of a waveform."""

from collections.abc import Iterator
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from ..coding.constellations import Modulation
from ..precoding.precoder import Precoder, Result
from .settings import WaveformSettings

NUMBER_BITS = 24
FRAME_NUMBERS = 2**NUMBER_BITS

_KEPT_FRAMES = 1024
Value = TypeVar("Value")


class Contents(NamedTuple):
    """What a frame says of its payload."""

    number: int
    rate_indices: list[int]  # for each user: 0 if it is not served, else its code rate, from 1
    session: int = 0  # 0 for the seeded payload; for packets, it tells one run from the next
    modulation: Modulation | None = None  # None for the waveform's own
    needs_receive: bool = False  # its method has a receiving side

    @property
    def served(self) -> list[int]:
        return [user for user, index in enumerate(self.rate_indices) if index]


class Quality(NamedTuple):
    """What a receiver can tell of the harm that a frame has come to."""

    intact: bool = True  # or else samples were lost, and no bit of it counts
    measured: bool = True  # or else a disturbance has spoilt its row of H
    trust: np.ndarray | None = None  # in each of the payload's symbols or cells; None if even
    burst_share: float = 0.0  # of the payload's symbols
    quiet_power: float | None = None  # the noise power without distortion
    training_excess: float = 0.0  # by which the noise power of the training is higher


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
    rate_index: int = 1
    session: int = 0
    quality: Quality = Quality()
    needs_receive: bool = False


class Modulator(Protocol):
    gain: float  # the back-off, as an amplitude
    level: float  # a further factor, which may change between frames; OFDM alone follows it
    shares_training: bool  # among methods in turn, so that none may distort it

    @property
    def clipped(self) -> int:
        """The number of samples that have been clipped so far."""

    def modulate(
        self, contents: Contents, channel: np.ndarray, symbols: np.ndarray, precoder: Precoder
    ) -> tuple[np.ndarray, Result | None]:
        """Returns a frame's (samples, antennas), and how its payload was precoded if it has one.

        The channel is (subcarriers, served users, Nt), and the symbols (vectors, served users).
        """

    def silence(self) -> np.ndarray:
        """Returns one frame's length of silence, which flushes the last frame out of the filter."""


class Demodulator(Protocol):
    @property
    def locked(self) -> bool: ...

    @property
    def missing(self) -> int:
        """The number of samples that must still come before `push` has any work."""

    def push(self, samples: np.ndarray) -> Iterator[Frame]:
        """Takes the next samples, and yields the frames that they complete."""

    def advice(self) -> str:
        """Says what to check when no frames come out."""


class Waveform(Protocol):
    """A kind of frame with its sizes. Callers ask for these facts, and never which kind it is."""

    settings: WaveformSettings  # with its defaults worked out
    users: int
    antennas: int
    modulation: Modulation
    seed: int
    symbols: int  # in a frame; reports count in them
    samples: int
    vectors: int  # in a frame's payload; those of one subcarrier are neighbours
    carriers: np.ndarray  # the payload's subcarriers, counted from the centre; [0] for just one
    report_carriers: np.ndarray | None  # as a report lists them; None for a flat report
    spacing: float  # of the subcarriers, or else the symbol rate, in cycles a sample
    band_edge: float  # in cycles a sample; all beyond it is out of band
    row_noise: float  # the error power of a reported entry, over the noise power
    noise_bandwidth: float  # the noise power of a sample over that of a symbol or a cell
    usual_clipping: float  # the share of the samples that may clip without doing harm
    rate_unit: tuple[str, float]  # in which its users count a rate, and its size over a sample's
    carries_packets: bool
    predicts: bool  # by default
    reports_status: bool  # by default
    served_frames: int  # of each placement in a simulation, by default

    @property
    def overhead(self) -> float: ...

    def modulator(self, backoff_db: float | None) -> Modulator: ...

    def prefix_needed(self, rows: np.ndarray) -> int | None:
        """Returns the prefix that echoes in (subcarriers, Nt) rows need, if ours is too short."""

    def demodulator(self, user: int) -> Demodulator: ...


class FrameHistory(Generic[Value]):
    def __init__(self) -> None:
        self._places: dict[int, tuple[int, Value]] = {}

    def put(self, frame: int, value: Value) -> None:
        self._places[frame % _KEPT_FRAMES] = frame, value

    def get(self, frame: int) -> Value | None:
        kept = self._places.get(frame % _KEPT_FRAMES)
        return kept[1] if kept and kept[0] == frame else None
