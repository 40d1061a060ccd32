"""The sweep engine: it measures each point that the journal does not hold yet."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor

from .. import checks
from .journal import Journal, Row
from .points import Point


def all_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def sweep(
    points: Iterable[Point],
    workers: int,
    journal: Journal | None = None,
    on_row: Callable[[Row], None] = lambda row: None,
) -> list[Row]:
    """Returns a row of settings and results for each point, and tells `on_row` of each in turn."""
    rows = []
    pool = ThreadPoolExecutor(checks.whole("workers", workers, most=1024))  # the work frees the GIL
    try:
        for point in points:
            settings = point.settings()
            if (row := journal.find(settings) if journal else None) is None:
                figures = point.measure(pool, workers)
                figures["ber_low"], figures["ber_high"] = figures["ber_interval"]
                row = settings | {name: figures[name] for name in point.columns.results}
                if journal:
                    journal.add(row)
            rows.append(row)
            on_row(row)
    finally:
        pool.shutdown(cancel_futures=True)
    return rows
