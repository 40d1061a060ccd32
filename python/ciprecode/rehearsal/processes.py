"""The processes of a rehearsal, which start together and end together."""

import signal
import socket
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from typing import IO, Any

from ..common import signals
from ..common.workers import Worker, WorkerDiedError

Command = Callable[[list[str]], tuple[int, Any]]
"""Runs the command with these words, and returns its exit status and its figures."""
_POLL_SECONDS, _FILE_SECONDS, _STOP_SECONDS = 0.05, 5.0, 15.0


def free_addresses(count: int) -> list[str]:
    with ExitStack() as stack:
        probes = [stack.enter_context(socket.socket()) for _ in range(count)]
        for probe in probes:
            probe.bind(("127.0.0.1", 0))
        return [f"tcp://127.0.0.1:{probe.getsockname()[1]}" for probe in probes]


class Part:
    """One command, in a worker."""

    def __init__(self, command: Command, words: list[str], on_screen: bool) -> None:
        self._log: IO[bytes] | None = None if on_screen else tempfile.TemporaryFile()  # noqa: SIM115
        self._worker = Worker(self._log)
        self._worker.submit(command, words)
        self._status: int | None = None
        self._figures, self._cause = None, ""

    def wait(self, seconds: float = 0.0) -> int | None:
        """Returns its exit status, or None if it still runs after this time."""
        if self._status is None and self._worker.has_answered(seconds):
            try:
                self._status, self._figures = self._worker.result()
            except WorkerDiedError as error:
                self._status, self._cause = 1, f"{error}\n"
        return self._status

    def end(self, patience: float = 0.0) -> tuple[Any, str]:
        """Ends it, unless it does so by itself in time. Returns any figures, and its log."""
        if self.wait(patience) is None:
            self._worker.process.terminate()
            if self.wait(_STOP_SECONDS) is None:
                self._cause = "it was killed before it gave its figures\n"
            elif self._worker.process.returncode == -signal.SIGTERM:  # while it was starting
                self._cause = ""
        self._worker.close()
        log = b""
        if self._log:
            with self._log:
                self._log.seek(0)
                log = self._log.read()
        return self._figures, log.decode(errors="replace") + self._cause


def rehearse(
    command: Command, words: dict[str, list[str]], saves_files: bool
) -> tuple[dict[str, Any], int]:
    """Runs these commands until the transmitter ends or any fails. Returns figures and a status."""
    with signals.collected() as stop:
        parts = {
            name: Part(command, [name, *own], name == "transmit") for name, own in words.items()
        }
        while (
            not stop.asked
            and parts["transmit"].wait() is None
            and not any(p.wait() for p in parts.values())
        ):
            time.sleep(_POLL_SECONDS)
        status = 130 if stop.asked else next(filter(None, map(Part.wait, parts.values())), 0)
        figures = {}
        for name in ("transmit", "receive", "air"):
            waits = name == "receive" and saves_files and not status
            figures[name], log = parts[name].end(_FILE_SECONDS if waits else 0)
            for line in log.splitlines():
                print(f"{name}: {line.removeprefix('ciprecode: ')}", file=sys.stderr)
    return figures, status
