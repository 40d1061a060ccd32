"""What the precoder and the framed transmitter share: a CSI feed, and the port that adds to it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt

from ..csi.feed import Feed
from ..link.counts import PrecodingCounts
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
        self._feed.post(_values_of(message))


def _values_of(message: Any) -> np.ndarray | None:
    """Read from the vector itself: before GNU Radio 3.10.5, its serial form swaps re and im."""
    vector = pmt.cdr(message) if pmt.is_pair(message) else message
    if pmt.is_c32vector(vector):
        return np.array(pmt.c32vector_elements(vector), np.complex64)
    if pmt.is_c64vector(vector):
        with np.errstate(all="ignore"):  # an infinity is dealt with as a bad matrix
            return np.array(pmt.c64vector_elements(vector)).astype(np.complex64)
    return None
