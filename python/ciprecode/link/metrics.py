"""The figures of the two ends as typed records, and the transmitter's counters that fill them."""

import time
from collections import Counter, deque
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _kernel
from ..common.figures import merged, released_as, total
from ..csi.feed import Feed
from ..csi.wire.status import Health
from ..mac.metrics import PacketMetrics, QueueMetrics
from ..precoding.precoder import Result, given_up_by_user
from ..waveforms.interface import Contents, Waveform
from .comparison import MethodMetrics
from .error_rates import ErrorRate
from .spectrum import SignalMetrics

_RECENT_FRAMES = 128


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
    signal: SignalMetrics = merged()
    served: ServiceMetrics = merged()
    precoding: PrecodingMetrics = merged()
    queues: QueueMetrics | None = merged()
    faults: dict[str, int] = merged()
    pacing: PacingMetrics | None = merged(default=None)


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


class PrecodingCounter:
    def __init__(self, users: int) -> None:
        self._counts = Counter(dict.fromkeys(["symbols", "infeasible", "fallback", "exact"], 0))
        self._iterations, self._given_up = 0, np.zeros(users, np.int64)
        self._started_at = self._worked_at = time.monotonic()

    def start(self) -> None:
        if self._counts["symbols"] == 0:
            self._started_at = time.monotonic()

    def add(self, result: Result, served: Any = slice(None)) -> None:
        feasible, level, iterations, exact, fallback = _kernel.add_up(
            result.margin, result.iterations, result.exact, result.fallback
        )
        if level:  # a vector of idle users has no margin, and is feasible
            feasible = int(np.count_nonzero(result.feasible))
        counts = self._counts
        counts["symbols"] += len(result.x)
        counts["infeasible"] += len(result.x) - feasible
        counts["fallback"] += fallback
        counts["exact"] += exact
        self._iterations += iterations
        if (given_up := given_up_by_user(result)) is not None:
            self._given_up[served] += given_up
        self._worked_at = time.monotonic()

    def metrics(self, feed: Feed) -> PrecodingMetrics:
        symbols = self._counts["symbols"]
        return PrecodingMetrics(
            **self._counts,
            symbols_per_second=symbols / max(self._worked_at - self._started_at, 1e-9),
            mean_iterations=self._iterations / max(symbols, 1),
            given_up_bits=self._given_up.tolist(),
            csi_messages=feed.messages,
            csi_age_seconds=feed.age(),
            faults=dict(feed.faults.counts),
        )


class ServiceCounter:
    def __init__(self, waveform: Waveform) -> None:
        self._own, self._counts = waveform.modulation, [0] * waveform.users
        self._recent: deque[Contents] = deque(maxlen=_RECENT_FRAMES)

    def add(self, contents: Contents, served: list[int]) -> None:
        for user in served:
            self._counts[user] += 1
        if served:
            self._recent.append(contents)

    def forget_recent(self) -> None:
        self._recent.clear()

    def metrics(self) -> ServiceMetrics:
        users, recent = len(self._counts), list(self._recent)
        served = np.array([each.rate_indices for each in recent], bool).reshape(-1, users)
        names = np.array([(each.modulation or self._own).name for each in recent])
        commonest = [_commonest(names[own]) for own in served.T]
        shares = served.sum(axis=0) / max(len(recent), 1)
        return ServiceMetrics(list(self._counts), shares.tolist(), commonest)


def _commonest(names: np.ndarray) -> str | None:
    kinds, counts = np.unique(names, return_counts=True)
    return str(kinds[counts.argmax()]) if len(kinds) else None
