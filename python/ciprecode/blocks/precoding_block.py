"""What the precoder and the framed transmitter share: a CSI feed, and the port that adds to it."""

from collections.abc import Sequence
from typing import Any

from ..csi.feed import Feed
from ..link.counts import PrecodingCounts
from . import pdus
from .base import Block


class PrecodingBlock(Block):
    def __init__(
        self, inputs: Sequence[Any], outputs: Sequence[Any], feed: Feed, counts: PrecodingCounts
    ) -> None:
        super().__init__(inputs, outputs, "stats")
        self._feed, self._counts = feed, counts
        self.listen("csi", self._on_csi)

    def csi_address(self) -> str:
        """The address, with the port that was chosen if it was given as `*`."""
        return self._feed.address

    def on_start(self) -> None:
        self._counts.start()
        self._feed.open()

    def on_stop(self) -> None:
        self._feed.close()
        self.report(now=True)

    def _on_csi(self, message: Any) -> None:
        self._feed.post(pdus.complex_values_of(message))
