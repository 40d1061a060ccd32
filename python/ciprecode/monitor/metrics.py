"""A link's recent figures, as the table and the log give them. See docs/rig.md."""

from dataclasses import dataclass, field

from ..common.figures import merged, released_as
from ..csi.wire.status import Health

PICTURES = "points", "gains_db", "points_modulation", "sent_phases"


@dataclass
class UserFigures:
    """A figure is None while it is unknown; those in seconds or hertz need a sample rate."""

    user: int
    state: str = "silent"  # or "no lock", or "locked"
    snr_db: float | None = None
    ber: float | None = None
    frame_loss: float | None = None
    word_loss: float | None = None
    packet_loss: float | None = None
    goodput_bits_per_second: float | None = released_as("goodput", default=None)
    carrier_offset_hz: float | None = released_as("carrier_offset", default=None)
    csi_age_seconds: float | None = released_as("csi_age", default=None)
    csi_error_db: float | None = None
    modulation: str | None = None
    frame_share: float | None = None  # of the frames, in which it is served
    health: Health = merged(default=Health())
    points: list[float] = field(default_factory=list)  # real and imaginary parts in turn
    gains_db: list[float] = field(default_factory=list)
    points_modulation: str = ""
    sent_phases: list[int] = field(default_factory=list)  # in degrees; only a simulation knows them
    verdict: str = ""
    advice: str = ""


@dataclass(frozen=True)
class RadioFigures:
    condition: float | None
    frames: int
    clipped_samples: int
    underflows: int
    dead_antennas: list[int]
    served_users: int  # in the last frame


@dataclass(frozen=True)
class LinkFigures:
    users: list[UserFigures]
    transmitter: RadioFigures | None = merged(default=None)
    format_version: int = 1
