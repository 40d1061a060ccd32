"""Measuring a sweep's points on a Dask cluster."""

from collections.abc import Generator

from ..faults import log
from . import jobs
from .answers import unpack
from .journal import Row
from .points import Point

_CONNECT_SECONDS = 10


def measure_on(address: str, points: list[Point]) -> Generator[tuple[int, Row], None, None]:
    """Yields each point's place and results once. Dask measures a lost worker's points again."""
    try:
        from distributed import Client, KilledWorker, as_completed
    except ImportError:
        raise OSError('--cluster needs Dask: pip install ".[cluster]" in the clone') from None
    try:
        # Answers are text, so nothing that comes back needs to be unpickled.
        client = Client(address, timeout=_CONNECT_SECONDS, deserializers=["msgpack"])
    except OSError:
        raise OSError(
            f"no Dask scheduler answers at {address}; `dask scheduler` starts one"
        ) from None
    with client:
        if not client.nthreads():
            log.info("waiting for a worker: dask worker %s --nthreads 1 --nworkers auto", address)
        futures = client.map(jobs.measure, list(map(jobs.describe, points)), pure=False)
        places = {future.key: place for place, future in enumerate(futures)}
        for future in as_completed(futures):
            try:
                text = future.result()
            except KilledWorker:
                raise OSError(
                    "one point has killed several workers; are they out of memory?"
                ) from None
            except Exception as error:
                raise OSError(
                    f"the cluster has failed: {error!r}; do all hosts have this release?"
                ) from None
            future.release()
            yield places[future.key], unpack(text)
