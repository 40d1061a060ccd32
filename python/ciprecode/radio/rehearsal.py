"""The processes of a rehearsal, which start together and end together."""

import ctypes
import json
import re
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, suppress
from typing import IO, Any

from .. import signals

_PR_SET_PDEATHSIG = 1
# What only tells that the parts do not start and end at the same moment.
_ROUTINE = re.compile(
    r"(joined|left) the air|the air is at|waiting for the air|no transmitter takes"
)
_POLL_SECONDS, _FILE_SECONDS, _STOP_SECONDS = 0.05, 5.0, 15.0


def free_addresses(count: int) -> list[str]:
    with ExitStack() as stack:
        probes = [stack.enter_context(socket.socket()) for _ in range(count)]
        for probe in probes:
            probe.bind(("127.0.0.1", 0))
        return [f"tcp://127.0.0.1:{probe.getsockname()[1]}" for probe in probes]


class Part:
    """One command. It gets SIGTERM if this process dies, and no signal from the terminal."""

    def __init__(self, words: list[str], on_screen: bool) -> None:
        self._out: IO[bytes] = tempfile.TemporaryFile()  # noqa: SIM115
        self._log: IO[bytes] | None = None if on_screen else tempfile.TemporaryFile()  # noqa: SIM115
        prctl = ctypes.CDLL(None).prctl
        self._process = subprocess.Popen(
            [sys.executable, "-m", "gnuradio.ciprecode", *words, "--json"],
            stdout=self._out,
            stderr=self._log,
            start_new_session=True,
            preexec_fn=lambda: prctl(_PR_SET_PDEATHSIG, signal.SIGTERM),
        )

    @property
    def status(self) -> int | None:
        return self._process.poll()

    def end(self, patience: float = 0.0) -> tuple[Any, str]:
        """Ends it, unless it does so by itself in time. Returns any figures, and its log."""
        for ask, seconds in [
            (None, patience),
            (self._process.terminate, _STOP_SECONDS),
            (self._process.kill, None),
        ]:
            if ask and self.status is None:
                ask()
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(seconds)
        out, log = (_read_and_close(file) if file else "" for file in (self._out, self._log))
        if self.status == -signal.SIGKILL:
            log += "it was killed before it gave its figures\n"
        return json.loads(out) if out.endswith("\n") else None, log


def _read_and_close(file: IO[bytes]) -> str:
    with file:
        file.seek(0)
        return file.read().decode(errors="replace")


def rehearse(words: dict[str, list[str]], saves_files: bool) -> tuple[dict[str, Any], int]:
    """Runs these commands until the transmitter ends or any fails. Returns figures and a status."""
    with signals.collected() as stop:
        parts = {name: Part([name, *own], name == "transmit") for name, own in words.items()}
        while (
            not stop.asked
            and parts["transmit"].status is None
            and not any(p.status for p in parts.values())
        ):
            time.sleep(_POLL_SECONDS)
        status = 130 if stop.asked else next((p.status for p in parts.values() if p.status), 0)
        figures = {}
        for name in ("transmit", "receive", "air"):
            waits = name == "receive" and saves_files and not status
            figures[name], log = parts[name].end(_FILE_SECONDS * waits)
            lines = (line for line in log.splitlines() if not _ROUTINE.search(line))
            sys.stderr.writelines(f"{name}: {line.removeprefix('ciprecode: ')}\n" for line in lines)
    return figures, status
