"""What the precoder and the framed transmitter share: a Precoder, a CSI feed and their counts."""

import time
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt

from ..csi.feed import Feed
from ..precoding.methods import check_method
from ..precoding.precoder import Precoder, Result
from .base import Block


class PrecodingBlock(Block):
    def __init__(
        self,
        inputs: Sequence[Any],
        outputs: Sequence[Any],
        size: tuple[int, int],
        precoder: Precoder,
    ) -> None:
        check_method(precoder.method, *size)
        super().__init__(inputs, outputs, "stats")
        self._size, self._precoder = size, precoder
        self._counts = Counter(dict.fromkeys(["symbols", "infeasible", "fallback", "exact"], 0))
        self._iterations, self._given_up = 0, np.zeros(size[0], np.int64)
        self._started_at = self._worked_at = time.monotonic()
        self._feed: Feed
        self.listen("csi", self._on_csi)

    def set_method(self, method: str) -> None:
        self._precoder.method = check_method(method, *self._size)

    def set_noise_power(self, noise_power: float) -> None:
        self._precoder.noise_power = noise_power

    def csi_address(self) -> str:
        """The address, with the port that was chosen if it was given as `*`."""
        return self._feed.address

    def statistics(self) -> dict[str, Any]:
        symbols = self._counts["symbols"]
        return {
            **self._counts,
            "symbols_per_second": symbols / max(self._worked_at - self._started_at, 1e-9),
            "mean_iterations": self._iterations / max(symbols, 1),
            "given_up_bits": self._given_up.tolist(),
            "csi_messages": self._feed.messages,
            "csi_age": self._feed.age(),
            **self._feed.faults.counts,
            **super().statistics(),
        }

    def on_start(self) -> None:
        if self._counts["symbols"] == 0:
            self._started_at = time.monotonic()
        self._feed.open()

    def on_stop(self) -> None:
        self._feed.close()
        self.report(now=True)

    def _on_csi(self, message: Any) -> None:
        self.guarded(lambda: self._feed.post(_values_of(message)))

    def _count(self, result: Result, served: Any = slice(None)) -> None:
        self._counts.update(
            symbols=len(result.x),
            infeasible=len(result.x) - int(np.count_nonzero(result.feasible)),
            fallback=int(np.count_nonzero(result.fallback)),
            exact=int(np.count_nonzero(result.exact)),
        )
        self._iterations += int(result.iterations.sum())
        if self._precoder.method == "ci-triage":
            self._given_up[served] += np.einsum("tk->k", result.given_up, dtype=np.int64)
        self._worked_at = time.monotonic()


def _values_of(message: Any) -> np.ndarray | None:
    """Read from the vector itself: before GNU Radio 3.10.5, its serial form swaps re and im."""
    vector = pmt.cdr(message) if pmt.is_pair(message) else message
    if pmt.is_c32vector(vector):
        return np.array(pmt.c32vector_elements(vector), np.complex64)
    if pmt.is_c64vector(vector):
        with np.errstate(all="ignore"):  # an infinity is dealt with as a bad matrix
            return np.array(pmt.c64vector_elements(vector)).astype(np.complex64)
    return None
