"""A radio's failures: its library's errors in a user's terms, and samples that it has lost."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from ..common.faults import SettingError

_LOCK_SECONDS = 2.0


@contextmanager
def explained(problem: str, library: str = "UHD") -> Iterator[None]:
    try:
        yield
    except SettingError:
        raise
    except (RuntimeError, LookupError, ValueError) as error:
        raise OSError(f"{problem} ({library} says: {' '.join(str(error).split())})") from error


def await_lock(read: Callable[[str, int], Any], sensor: str, index: int, problem: str) -> None:
    deadline = time.monotonic() + _LOCK_SECONDS
    while not read(sensor, index).to_bool():
        if time.monotonic() > deadline:
            raise OSError(problem)
        time.sleep(0.05)


class Stamp(NamedTuple):
    sample: int
    seconds: int
    fraction: float
    rate: float | None
    frequency: float | None


def lost_samples(before: Stamp | None, after: Stamp) -> bool:
    """A tune or a change of rate is stamped too, but then the time follows on."""
    if before is None or before.rate != after.rate:
        return False
    if not before.rate:
        return before.frequency == after.frequency
    elapsed = after.seconds - before.seconds + (after.fraction - before.fraction)
    return elapsed * before.rate - (after.sample - before.sample) > 0.5
