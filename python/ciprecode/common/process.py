"""Settings of the whole process, without which a frame loop loses much of its time."""

import ctypes
import gc
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from .. import _kernel
from . import checks

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
_PRIORITY = 10  # of 99; the kernel's own threads for interrupts have 50
_SWITCH_SECONDS = 1e-4

_RUNNABLE = _kernel.instruction_sets()


@cache
def _libraries() -> list[Any]:
    try:
        from threadpoolctl import ThreadpoolController
    except ImportError:  # CMake installs no Python packages
        return []
    return ThreadpoolController().select(user_api="blas").lib_controllers


def all_cores() -> int:
    return len(os.sched_getaffinity(0))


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


def avoid_stalls() -> Callable[[], None]:
    """Keeps Python from holding a frame up, and returns the function that undoes this.

    A full collection of all that has been imported takes 40 ms. And another busy thread, such as
    the one that draws the table, would keep the GIL for 5 ms each time that we let go of it.
    """
    before = sys.getswitchinterval()
    gc.freeze()
    sys.setswitchinterval(min(before, _SWITCH_SECONDS))

    def undo() -> None:
        gc.unfreeze()
        sys.setswitchinterval(before)

    return undo


def ask_for_real_time(*names: str) -> bool:
    """Gives real-time priority to this thread, and to those whose names start with any of these.

    Threads that it starts later have it too. It returns False if this user may not have it.
    """
    try:
        os.sched_setscheduler(0, os.SCHED_RR, os.sched_param(_PRIORITY))
    except OSError:
        return False
    for thread in Path("/proc/self/task").iterdir():
        with suppress(OSError):  # it has ended meanwhile
            if (thread / "comm").read_text().startswith(names):
                os.sched_setscheduler(int(thread.name), os.SCHED_RR, os.sched_param(_PRIORITY))
    return True


def instruction_set() -> str:
    """Returns the fastest instruction set of this CPU, unless CIPRECODE_ISA names another."""
    return checks.one_of("CIPRECODE_ISA", os.getenv("CIPRECODE_ISA") or _RUNNABLE[0], _RUNNABLE)
