"""What became of packets, as the transmitter and a receiver count them."""

from dataclasses import dataclass
from typing import Any

from ..figures import merged, released_as


@dataclass(frozen=True)
class QueueMetrics:
    """The transmitter's counts. Each list has an entry for each user."""

    accepted_packets: list[int]
    refused_packets: list[int]
    delivered_packets: list[int]
    abandoned_packets: list[int]
    retries: list[int]
    queued_bytes: list[int]
    delay_frames: list[float | None]  # the mean, from the head of the queue until it is released
    code_rates: list[str]
    faults: dict[str, int] = merged()


@dataclass(frozen=True)
class PacketMetrics:
    """A receiver's counts. Its goodput is from the first frame that served it."""

    packets: int = 0
    lost_packets: int = 0
    retries: int = 0
    delivered_bytes: int = 0
    bad_words: int = 0
    words: int = 0
    failed_words: int = 0
    goodput_bits_per_sample: float = released_as("goodput", default=0.0)
    goodput_bits_per_second: float | None = None

    @property
    def packet_loss(self) -> float | None:
        """A receiver that decodes nothing cannot count its losses, and has lost everything."""
        if self.packets + self.lost_packets:
            return self.lost_packets / (self.packets + self.lost_packets)
        return 1.0 if 0 < self.words == self.failed_words else None


def goodput(delivered_bytes: int, samples: float, sample_rate: float | None) -> dict[str, Any]:
    """Returns the two goodputs of `PacketMetrics`, for bytes delivered in this many samples."""
    bits = 8 * delivered_bytes / samples if samples > 0 else 0.0
    return {
        "goodput_bits_per_sample": bits,
        "goodput_bits_per_second": sample_rate and bits * sample_rate,
    }
