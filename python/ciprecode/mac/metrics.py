"""What became of packets, as the transmitter and a receiver count them."""

from dataclasses import dataclass
from typing import Any

from ..common.figures import merged, released_as
from .arq.fragments import CHECK_BYTES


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


class Ledger:
    """Counts a packet's bytes as their words decode, and takes them back if it is given up.

    A count of whole packets would leave out all that is under way when a run ends.
    """

    def __init__(self) -> None:
        self._earned = 0
        self._open: dict[int, list[int]] = {}  # for each packet: bytes that arrived, and all

    def open(self, number: int, size: int) -> None:
        """Starts to count a packet of this many bytes with its CRC, or starts again."""
        self.lose(number)
        self._open[number] = [0, size]

    def credit(self, number: int, count: int) -> None:
        if account := self._open.get(number):
            count = min(count, account[1] - account[0])
            account[0] += count
            self._earned += count
            if account[0] == account[1]:
                self._earned -= CHECK_BYTES
                del self._open[number]

    def lose(self, number: int) -> None:
        if account := self._open.pop(number, None):
            self._earned -= account[0]

    def take(self) -> int:
        """Returns the bytes gained since the last call, which are negative after a loss."""
        earned, self._earned = self._earned, 0
        return earned
