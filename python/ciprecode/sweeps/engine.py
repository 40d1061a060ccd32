"""The sweep engine: it has each point measured that the journal does not hold yet."""

from collections.abc import Callable, Generator, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

from .. import __version__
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
    told = 0  # points that have had their turn

    def pass_on(places: range) -> None:
        nonlocal told
        for key, point in keys[places.start : places.stop]:
            told += 1
            if row := done.get(key):
                rows.append(row | {"label": point.label})
                on_row(rows[-1])

    def ready() -> range:
        end = told
        while end < len(keys) and keys[end][0] in done:
            end += 1
        return range(told, end)

    pass_on(ready())
    try:
        with closing(_measure([point for _, point in missing], workers, cluster)) as measured:
            for place, found in measured:
                key, point = missing[place]
                row = dict(key) | found | {"label": point.label, "release": __version__}
                done[key] = row | {"format_version": point.kind.version_of(row)}
                if journal:
                    journal.add(done[key])
                pass_on(ready())
    except KeyboardInterrupt:  # some may have finished before their turn
        pass_on(range(told, len(keys)))
        raise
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
