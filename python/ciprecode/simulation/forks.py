"""Jobs in forked processes. They inherit their input and answer in JSON, with no pickles."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Generator
from multiprocessing.connection import Connection, wait
from typing import Any

from .. import signals
from .answers import answer, unpack

_FORK = multiprocessing.get_context("fork")


def run(
    job: Callable[[int], Any], count: int, workers: int
) -> Generator[tuple[int, Any], None, None]:
    """Yields each number under `count` with what the job made of it, as soon as that is there."""
    running: dict[Any, tuple[int, Any]] = {}
    waiting = list(reversed(range(count)))
    try:
        while waiting or running:
            while waiting and len(running) < workers:
                ours, theirs = _FORK.Pipe()
                process = _FORK.Process(
                    target=_serve, args=(job, waiting[-1], theirs, [ours, *running])
                )
                process.start()
                theirs.close()
                running[ours] = waiting.pop(), process
            for end in wait(list(running)):
                number, process = running.pop(end)
                yield number, _collect(end, process)
    finally:
        for end, (_, process) in running.items():
            process.kill()
            process.join()
            end.close()


def _collect(end: Any, process: Any) -> Any:
    with end:
        try:
            return unpack(end.recv_bytes().decode())
        except (EOFError, ConnectionError):
            raise OSError("a worker process has died; is the host out of memory?") from None
        finally:
            process.join()


def _serve(
    job: Callable[[int], Any], number: int, end: Connection, others: list[Connection]
) -> None:
    def leave_with_parent() -> None:
        end.poll(None)
        os._exit(1)

    for number_of_signal in signals.stopping():  # the parent handles those, and ends us
        signal.signal(number_of_signal, signal.SIG_IGN)
    for other in others:
        other.close()
    threading.Thread(target=leave_with_parent, daemon=True).start()
    end.send_bytes(answer(lambda: job(number)).encode())
