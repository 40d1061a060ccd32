"""Results to standard output, progress to a terminal."""

import json
import math
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from functools import cache, partial
from importlib import import_module
from pathlib import Path
from typing import Any

from .. import __version__
from ..common.faults import SettingError, log
from ..common.figures import Figures
from ..monitor.wording import describe, is_at_chance
from ..traffic import tunnel
from . import INTERRUPTED
from .watch import Watch

FIGURE_ENDINGS = ".png", ".pdf", ".svg"
_NOTABLE_LOSS = 0.1
_NO_FAULTS = "csi_age", "csi_messages"
_FAULTS = (
    "clipped_samples", "underflows", "late_packets", "sequence_errors", "skipped_frames",
    "overflows", "reports_dropped", "bad_samples", "transmitter_restarts", "idle_symbols",
    "moving_channel_frames", "input_waits", "dropped_packets", "bad_acknowledgements",
    "rival_reports", "bad_words", "unread_frames", *tunnel.FAULTS,
)  # fmt: skip
_deliver_json: Callable[[str], Any] = print


@cache
def reserve_stdout() -> None:
    """Sends what GNU Radio and UHD print to standard error, where it spoils no JSON."""
    sys.stdout = os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(2, 1)


@contextmanager
def json_only(deliver: Callable[[str], Any] | None = None) -> Iterator[None]:
    """Keeps standard output for `print_json`, or has it deliver its text in another way.

    All other printing, as by a user's method, goes to standard error meanwhile.
    """
    global _deliver_json
    reserve_stdout()
    _deliver_json = deliver or partial(print, file=sys.stdout)
    with redirect_stdout(sys.stderr):
        yield


def check_plot(path: Path | None) -> None:
    """Refuses a figure that could not be drawn, now and not after a long run."""
    if path:
        if path.suffix.lower() not in FIGURE_ENDINGS:
            raise SettingError(f"--plot {path} must end in {', '.join(FIGURE_ENDINGS)}")
        import_module("matplotlib")


def print_json(figures: Figures) -> None:
    def finite(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: finite(item) for key, item in value.items()}
        if isinstance(value, list):
            return [finite(item) for item in value]
        return None if isinstance(value, float) and not math.isfinite(value) else value

    _deliver_json(json.dumps(finite(figures | {"release": __version__})))


class Progress:
    """One line on a terminal. Elsewhere it is silent, or writes a line every `log_seconds`."""

    def __init__(self, log_seconds: float = math.inf) -> None:
        self._terminal = sys.stderr.isatty()
        self._interval = 0.2 if self._terminal else log_seconds
        self._shown_at = time.monotonic()

    def show(self, text: Callable[[], str]) -> None:
        if time.monotonic() - self._shown_at >= self._interval:
            self._shown_at = time.monotonic()
            _to_stderr(f"\r\033[K{text()}" if self._terminal else f"{text()}\n")

    def clear(self) -> None:
        if self._terminal:
            _to_stderr("\r\033[K")


def _to_stderr(text: str) -> None:
    with suppress(OSError):  # the terminal has closed, but the result may go to a file
        os.write(2, text.encode())


def execute(
    graph: Any,
    status: Callable[[Figures], str],
    seconds: float = math.inf,
    attend: Callable[[], bool] = lambda: False,
    watch: Watch | None = None,
) -> Figures:
    """`attend` is called often, and ends the run by returning True."""
    progress = Progress() if watch is None else watch

    def tick() -> bool:
        progress.show(lambda: status(graph.figures()))
        return attend()

    try:
        graph.execute(tick, seconds)
    finally:
        progress.clear()
    return graph.figures() | {"interrupted": graph.interrupted}


def exit_status(figures: Figures) -> int:
    return INTERRUPTED if figures["interrupted"] else int(not figures.get("files_complete", True))


def faults(figures: Figures) -> str:
    """Lists the fault counters that are not zero, as text to append to a line."""
    names = [
        n
        for n in figures
        if n in _FAULTS or (n.startswith("csi_") and not n.startswith(_NO_FAULTS))
    ]
    return "".join(
        f", {name.replace('_', ' ')} {figures[name]:,}" for name in names if figures[name]
    )


def percent(fraction: float | None) -> str:
    return "-" if fraction is None else f"{100 * fraction:.2f} %"


def goodput(figures: Figures) -> str:
    if (rate := figures["goodput_bits_per_second"]) is None:
        return f"{figures['goodput']:.3f} bit/sample"
    return f"{rate / 1e6:.3f} Mbit/s"


def describe_air(figures: Figures) -> str:
    return "the air carried {simulated_seconds:.1f} s of signal in {elapsed_seconds:.1f} s".format(
        **figures
    )


def print_users(figures: Figures) -> None:
    def rate(own: Figures) -> str:
        return f", {goodput(own)}" if "goodput" in own else ""

    for user, own in enumerate(figures["per_user"]):
        crystal = (
            "" if own.get("crystal_ppm") is None else f", crystal {own['crystal_ppm']:+.1f} ppm"
        )
        print(f"user {own.get('user', user):<3} {describe(own)}{rate(own)}{crystal}{faults(own)}")
    if len(figures["per_user"]) > 1:
        print(f"all      {describe(figures)}{rate(figures)}")
    if dropped := figures.get("dropped_datagrams"):
        print(f"{dropped:,} of these packets were not passed on as UDP")
    if others := faults({name: figures.get(name) for name in tunnel.FAULTS}):
        print(f"At the interface{others}")


def warn_of_missed_frames(figures: Figures) -> None:
    for own in figures["per_user"]:
        if own.get("frames") and own["missed_frames"] > _NOTABLE_LOSS * own["frames"]:
            log.warning(
                "user %d missed %d of %d frames, and its BER covers only the others",
                *(own["user"], own["missed_frames"], own["missed_frames"] + own["frames"]),
            )


def warn_of_chance(figures: Figures) -> None:
    if users := [
        own.get("user", k) for k, own in enumerate(figures["per_user"]) if is_at_chance(own)
    ]:
        log.warning(
            "for users %s the BER is near 0.5, which is what guessing gives; check the SNR, "
            "and that the channel is the one that was precoded for",
            users,
        )


def largest_change(statistics: Figures) -> str:
    """Returns the largest movement of any user's channel between a report and its use."""
    measured = [level for level in statistics["channel_change_db"] if level is not None]
    return f"{max(measured):.0f} dB" if measured else "-"


def backoff(statistics: Figures) -> str:
    leakage = statistics["adjacent_channel_db"]
    beside = "" if leakage is None else f", adjacent {leakage:.0f} dB"
    return f"{statistics['backoff_db']:.1f} dB{beside}"


def modulation_label(name: str) -> str:
    return "automatic modulation" if name == "auto" else name.upper()
