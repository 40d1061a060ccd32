"""The figures of the two ends, as typed records. docs/blocks.md describes each."""

from dataclasses import dataclass

from ..csi.status import Health
from ..figures import merged, released_as, share, total
from ..mac.metrics import PacketMetrics, QueueMetrics
from .comparison import MethodMetrics


@dataclass(frozen=True)
class PrecodingMetrics:
    symbols: int  # vectors
    infeasible: int
    fallback: int
    exact: int
    symbols_per_second: float
    mean_iterations: float
    given_up_bits: list[int]
    csi_messages: int
    csi_age_seconds: float | None = released_as("csi_age")
    faults: dict[str, int] = merged()

    @property
    def feasible_fraction(self) -> float | None:
        return 1 - self.infeasible / self.symbols if self.symbols else None


@dataclass(frozen=True)
class PacingMetrics:
    max_delay_seconds: float = released_as("max_delay")
    csi_age_on_air_seconds: list[float | None] = released_as("csi_age_on_air")


@dataclass(frozen=True)
class ServiceMetrics:
    """For each user. The last two cover the last 128 frames that had a payload."""

    served_frames: list[int]
    frame_shares: list[float]
    modulations: list[str | None]  # the commonest


@dataclass(frozen=True)
class TransmitterMetrics:
    frames: int
    pilot_only_frames: int
    served_users: int
    channel_change_db: list[float | None]
    csi_age_frames: list[int | None]
    backoff_db: float
    adjacent_channel_db: float | None  # measured only with an automatic back-off
    comparison: list[MethodMetrics] | None  # while methods take turns
    served: ServiceMetrics = merged()
    precoding: PrecodingMetrics = merged()
    queues: QueueMetrics | None = merged()
    faults: dict[str, int] = merged()
    pacing: PacingMetrics | None = merged(default=None)


@dataclass(frozen=True)
class ErrorRate:
    bit_errors: int
    bits: int
    ber_interval: list[float]

    @property
    def ber(self) -> float | None:
        return share(self.bit_errors, self.bits)


@dataclass(frozen=True)
class FrameCounts:
    frames: int
    missed_frames: int
    unserved_frames: int


@dataclass(frozen=True)
class LastFrame:
    snr_db: float
    clock_ppm: float
    carrier_offset_spacings: float = released_as("carrier_offset")  # or symbol rates


@dataclass(frozen=True)
class PacketAccount:
    """What only a simulation knows: the rest of the packets that were offered for a user."""

    offered_packets: int
    refused_packets: int
    queued_packets: int


@dataclass(frozen=True)
class ReceiverMetrics:
    user: int
    locked: bool
    reports: int
    transmitter_restarts: int
    errors: ErrorRate = merged()
    frames: FrameCounts = merged()
    last: LastFrame | None = merged()
    health: Health = merged()
    packets: PacketMetrics | None = merged()
    faults: dict[str, int] = merged()
    account: PacketAccount | None = merged(default=None)


@dataclass(frozen=True)
class AllReceivers:
    per_user: list[ReceiverMetrics]
    errors: ErrorRate = merged()
    frames: FrameCounts = merged()
    packets: PacketMetrics | None = merged()
    account: PacketAccount | None = merged()

    @classmethod
    def of(cls, users: list[ReceiverMetrics]) -> "AllReceivers":
        """Adds the users up. Their intervals' mean holds however their errors are related."""
        rates = [own.errors for own in users]
        bits, interval = sum(rate.bits for rate in rates), [0.0, 1.0]
        if bits:
            interval = [sum(r.bits * r.ber_interval[end] for r in rates) / bits for end in (0, 1)]
        errors = ErrorRate(sum(rate.bit_errors for rate in rates), bits, interval)
        parts = [o.packets for o in users if o.packets], [o.account for o in users if o.account]
        totals = (total(part) if part else None for part in parts)
        return cls(users, errors, total([own.frames for own in users]), *totals)
