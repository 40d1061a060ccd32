"""The sweep engine: it has each point measured that the journal does not hold yet."""

from collections.abc import Callable, Generator, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

from ..common import checks
from ..common.workers import share_out
from . import jobs
from .columns import Row
from .points import Point, results
from .results_file import Journal

Measured = Generator[tuple[int, Row], None, None]
"""Each point's place in the list with its results, in the order in which they finish."""


def sweep(
    points: Iterable[Point],
    workers: int,
    journal: Journal | None = None,
    on_row: Callable[[Row], None] = lambda row: None,
    cluster: str = "",
) -> list[Row]:
    """Returns a row of settings and results for each point, and tells `on_row` of each in order."""
    workers = checks.whole("workers", workers, most=1024)
    keys = [(tuple(point.settings().items()), point) for point in points]
    done = {key: row for key, _ in keys if journal and (row := journal.find(dict(key)))}
    missing = list({key: point for key, point in keys if key not in done}.items())
    rows: list[Row] = []

    def pass_on() -> None:
        while len(rows) < len(keys) and (row := done.get(keys[len(rows)][0])):
            rows.append(row)
            on_row(row)

    pass_on()
    with closing(_measure([point for _, point in missing], workers, cluster)) as measured:
        for place, found in measured:
            key, point = missing[place]
            done[key] = dict(key) | found
            done[key]["format_version"] = point.kind.version_of(done[key])
            if journal:
                journal.add(done[key])
            pass_on()
    return rows


def _measure(points: list[Point], workers: int, cluster: str) -> Measured:
    if not points:
        return
    if cluster:
        from .cluster import measure_on  # Dask is optional

        yield from measure_on(cluster, list(map(jobs.pack, points)))
    elif not all(point.runs_in_threads for point in points):
        packed = list(map(jobs.pack, points))
        if min(workers, len(points)) > 1:
            yield from share_out(jobs.measure, packed, workers)
        else:
            yield from enumerate(map(jobs.measure, packed))
    else:
        pool = ThreadPoolExecutor(workers)
        try:
            yield from enumerate(results(point, pool, workers) for point in points)
        finally:
            pool.shutdown(cancel_futures=True)
