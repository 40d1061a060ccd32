"""Results to standard output, progress to a terminal."""

import json
import math
import os
import sys
import time
from collections.abc import Callable
from functools import cache
from typing import Any

from ..link.tally import describe
from . import INTERRUPTED

Figures = dict[str, Any]
_FAULTS = (
    "clipped_samples", "underflows", "late_packets", "sequence_errors", "skipped_frames",
    "overflows", "reports_dropped", "bad_samples", "transmitter_restarts", "idle_symbols",
)  # fmt: skip


@cache
def reserve_stdout() -> None:
    """GNU Radio and UHD print to standard output, which would spoil a JSON result."""
    sys.stdout = os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(2, 1)


def print_json(figures: Figures) -> None:
    def finite(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: finite(item) for key, item in value.items()}
        if isinstance(value, list):
            return [finite(item) for item in value]
        return None if isinstance(value, float) and not math.isfinite(value) else value

    print(json.dumps(finite(figures)))


class Progress:
    """One line on a terminal. Elsewhere it is silent, or writes a line every `log_seconds`."""

    def __init__(self, log_seconds: float = math.inf) -> None:
        self._terminal = sys.stderr.isatty()
        self._interval = 0.2 if self._terminal else log_seconds
        self._shown_at = time.monotonic()

    def show(self, text: Callable[[], str]) -> None:
        if time.monotonic() - self._shown_at >= self._interval:
            self._shown_at = time.monotonic()
            print(
                *(["\r\033[K", text()] if self._terminal else [text(), "\n"]),
                sep="",
                end="",
                file=sys.stderr,
                flush=True,
            )

    def clear(self) -> None:
        if self._terminal:
            print("\r\033[K", end="", file=sys.stderr, flush=True)


def execute(graph: Any, status: Callable[[Figures], str], seconds: float = math.inf) -> Figures:
    progress = Progress()
    try:
        graph.execute(lambda: progress.show(lambda: status(graph.figures())), seconds)
    finally:
        progress.clear()
    return graph.figures() | {"interrupted": graph.interrupted}


def exit_status(figures: Figures) -> int:
    return INTERRUPTED if figures["interrupted"] else 0


def faults(figures: Figures) -> str:
    """The counters that are not zero, ready to append to a line."""
    names = [
        n
        for n in figures
        if n in _FAULTS or (n.startswith("csi_") and n not in ("csi_age", "csi_messages"))
    ]
    return "".join(
        f", {name.replace('_', ' ')} {figures[name]:,}" for name in names if figures[name]
    )


def percent(fraction: float | None) -> str:
    return "-" if fraction is None else f"{100 * fraction:.2f} %"


def print_users(figures: Figures) -> None:
    for user, own in enumerate(figures["per_user"]):
        frames = (
            f"; {own['frames']:,} frames, {own['missed_frames']:,} missed"
            if "frames" in own
            else ""
        )
        print(f"user {own.get('user', user):<3} {describe(own)}{frames}{faults(own)}")
    if len(figures["per_user"]) > 1:
        print(f"all      {describe(figures)}")
