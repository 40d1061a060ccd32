"""Settings of the whole process, without which a frame loop loses much of its time."""

import ctypes
from functools import cache
from typing import Any

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


@cache
def _libraries() -> list[Any]:
    try:
        from threadpoolctl import ThreadpoolController
    except ImportError:  # CMake installs no Python packages
        return []
    return ThreadpoolController().select(user_api="blas").lib_controllers


def use_one_blas_thread() -> None:
    """Limits every BLAS library that is loaded to one thread.

    OpenBLAS shares out even an 8 x 8 solve, and its threads spin while they wait. On busy cores
    that makes a microsecond's work take milliseconds.
    """
    for library in _libraries():
        library.set_num_threads(1)


def keep_freed_memory() -> None:
    """Makes glibc keep a frame's arrays for the next frame, which spares their page faults."""
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(_M_MMAP_THRESHOLD, 2**23)
        mallopt(_M_TRIM_THRESHOLD, 2**25)
