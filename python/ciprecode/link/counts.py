"""The statistics that the precoder block and the framed transmitter share."""

import time
from collections import Counter
from typing import Any

import numpy as np

from .. import _kernel
from ..csi.feed import Feed
from ..precoding.precoder import Result, given_up_by_user
from .metrics import PrecodingMetrics


class PrecodingCounts:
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
