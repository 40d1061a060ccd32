"""Keeps BLAS on one thread.

OpenBLAS shares out even an 8 x 8 solve, and its threads spin while they wait. On busy cores that
makes a microsecond's work take milliseconds.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any


@cache
def _libraries() -> list[Any]:
    try:
        from threadpoolctl import ThreadpoolController
    except ImportError:  # CMake installs no Python packages
        return []
    return ThreadpoolController().select(user_api="blas").lib_controllers


def use_one_thread() -> list[tuple[Any, int]]:
    """For the whole process. Returns the libraries that had more, and how many."""
    counts = [(library, library.get_num_threads() or 1) for library in _libraries()]
    threaded = [(library, count) for library, count in counts if count > 1]
    for library, _ in threaded:
        library.set_num_threads(1)
    return threaded


@contextmanager
def one_thread() -> Iterator[None]:
    threaded = use_one_thread()
    try:
        yield
    finally:
        for library, count in threaded:
            library.set_num_threads(count)
