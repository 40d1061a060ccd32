"""A sweep's point as a job, which a local worker or a Dask worker can measure."""

import copyreg
import pickle
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache, partial
from typing import Any, NamedTuple

from ..channels.files.channel_file import ChannelFile
from ..common import process
from ..common.faults import SettingError, log, routine
from ..common.workers import dumps, dumps_with
from ..csi.recordings.as_channel import open_channel
from ..precoding.methods import users_own
from ..precoding.user_code import modules_of
from .columns import Row
from .points import Point, results

PACKING = 3  # raised when a job no longer suits the release before


class Job(NamedTuple):
    """A method's own files travel with it. A channel file must have the same path there."""

    point: Point
    settings: Row  # as the sweep's own host sees them


def pack(point: Point) -> bytes:
    job, own = Job(point, point.settings()), users_own(point.scenario.method)
    modules = modules_of(own.function) if own and not own.code else []
    try:
        try:
            return dumps_with(job, modules)  # a worker's import would lack what was set since
        except (TypeError, pickle.PicklingError) as error:
            packed = dumps(job)
            log.warning(
                "the modules of %s cannot be copied (%s), so workers import them anew, without "
                "any value that you have set in them",
                point.scenario.method,
                error,
            )
            return packed
    except (TypeError, pickle.PicklingError) as error:
        raise SettingError(
            f"the method {point.scenario.method} cannot be copied for each point ({error}); "
            "let it make that object when it is first called"
        ) from None


def measure(packed: bytes) -> Row:
    """Measures a point on one core. A user's method starts anew, so no point affects another."""
    process.use_one_blas_thread()
    point, settings = pickle.loads(packed)
    own = point.settings()
    if other := [name for name in own | settings if own.get(name) != settings.get(name)]:
        raise ValueError(
            f"a worker has another {other[0]}; give all hosts the same files and release"
        )
    routine.disabled = True
    try:
        with ThreadPoolExecutor(1) as pool:
            return results(point, pool, 1)
    finally:
        routine.disabled = False


def _by_path(file: ChannelFile) -> tuple[Any, ...]:
    if file.array:
        return partial(
            open_channel, file.array, *file.asked_size, skip_zeros=True, **file.settings()
        ), ()
    reading = tuple(file.settings().items())
    return _reopened, (str(file.path.resolve()), file.asked_size, reading, file.fingerprint)


@lru_cache(maxsize=1)
def _reopened(path: str, size: tuple[Any, Any], reading: Any, fingerprint: str) -> ChannelFile:
    """Opens a file once for all its points. The fingerprint makes an edited one open again."""
    log.disabled = True  # the sweep's own host has said all that there is to say of it
    try:
        return open_channel(path, *size, skip_zeros=True, **dict(reading))
    finally:
        log.disabled = False


copyreg.pickle(ChannelFile, _by_path)
