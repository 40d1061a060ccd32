"""Keeps BLAS on one thread.

OpenBLAS shares out even an 8 x 8 solve, and its threads spin while they wait. On busy cores that
makes a microsecond's work take milliseconds.
"""

from functools import cache
from typing import Any


@cache
def _libraries() -> list[Any]:
    try:
        from threadpoolctl import ThreadpoolController
    except ImportError:  # CMake installs no Python packages
        return []
    return ThreadpoolController().select(user_api="blas").lib_controllers


def use_one_thread() -> None:
    """Limits every BLAS library that is loaded to one thread, for the whole process."""
    for library in _libraries():
        library.set_num_threads(1)
