"""The failures of a radio's library, put in a user's terms."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from ..checks import SettingError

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
