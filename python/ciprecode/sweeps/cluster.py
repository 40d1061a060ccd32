"""Measuring a sweep's points on a Dask cluster."""

import json
from collections.abc import Callable, Generator

from ..common.faults import SettingError, log
from . import jobs
from .columns import Row

_CONNECT_SECONDS = 10


def measure_on(address: str, packed: list[bytes]) -> Generator[tuple[int, Row], None, None]:
    """Yields each job's place and results once. Dask measures a lost worker's points again."""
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
            log.info("waiting for a worker: dask worker %s --nthreads 1 --nworkers -1", address)
        futures = client.map(_task(), packed, pure=False)
        places = {future.key: place for place, future in enumerate(futures)}
        for future in as_completed(futures):
            try:
                answer = json.loads(future.result())
            except KilledWorker:
                raise OSError(
                    "one point has killed several workers; are they out of memory?"
                ) from None
            except Exception as error:
                raise OSError(
                    f"the cluster has failed: {error!r}; do all hosts have this release?"
                ) from None
            future.release()
            if "error" in answer:
                raise (SettingError if answer["setting"] else ValueError)(answer["error"])
            yield places[future.key], answer["result"]


def _task() -> Callable[[bytes], str]:
    """Returns a function that travels whole, so that a host without this package can say so."""
    module, packing = jobs.__name__, jobs.PACKING

    def measure(job: bytes) -> str:
        import importlib
        import json
        import socket

        try:
            theirs = importlib.import_module(module)
            if getattr(theirs, "PACKING", None) != packing:
                raise ImportError("it has another release")
            return json.dumps({"result": theirs.measure(job)})
        except (ImportError, AttributeError) as error:
            cause = f"the Dask worker on {socket.gethostname()} cannot run this sweep ({error}); "
            cause += "install this release of gr-ciprecode in its Python, and start it again"
            return json.dumps({"error": cause, "setting": False})
        except (ValueError, OSError, MemoryError) as error:
            is_setting = type(error).__name__ == "SettingError"
            return json.dumps({"error": str(error), "setting": is_setting})

    return measure
