"""The one way to run work in another local process."""

import fcntl
import logging
import os
import pickle
import select
import signal
import socket
import struct
import subprocess
import sys
import threading
import traceback
import weakref
from collections.abc import Callable, Generator, Sequence
from contextlib import ExitStack
from logging.handlers import BufferingHandler
from types import ModuleType
from typing import IO, Any

from .faults import log

try:
    from cloudpickle import dumps  # it takes a notebook's functions too
except ImportError:  # CMake installs no Python packages
    from pickle import dumps

_SIZE = struct.Struct("<Q")
_BUFFER_BYTES = 2**22
# The path comes first, so that no file in the working folder stands in for a library.
_PROGRAM = f"import sys; sys.path[:] = sys.argv[3:]; from {__name__} import serve; serve()"


def dumps_with(value: Any, modules: Sequence[ModuleType]) -> bytes:
    """Pickles a value, and copies what it needs of these modules in place of naming them."""
    with ExitStack() as undo:
        if library := sys.modules.get("cloudpickle"):
            for module in modules:
                if module.__name__ not in library.list_registry_pickle_by_value():
                    library.register_pickle_by_value(module)
                    undo.callback(library.unregister_pickle_by_value, module)
        return dumps(value)


class WorkerDiedError(OSError):
    """A worker ended without giving its answer."""


class Worker:
    """A fresh interpreter, which ends with this object or with this process, however that ends.

    It answers on a socket of its own, and what it prints goes to `output` or to standard error.
    A forked copy of this process would not do: libraries such as OpenMP hang after a fork.
    """

    def __init__(self, output: IO[bytes] | None = None) -> None:
        self._end, theirs = socket.socketpair()
        lifeline, held = os.pipe()
        passed = [theirs.fileno(), lifeline]
        with theirs, os.fdopen(lifeline, "rb"):
            self.process = subprocess.Popen(
                [sys.executable, "-c", _PROGRAM, *map(str, passed), *sys.path],
                stdin=subprocess.DEVNULL,
                stdout=output or 2,
                stderr=output,
                pass_fds=passed,
                env={"OPENBLAS_NUM_THREADS": "1"} | dict(os.environ),
                start_new_session=True,  # Ctrl-C is ours to handle
            )
        self._end.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _BUFFER_BYTES)
        self.close = weakref.finalize(self, _dismiss, self.process, self._end, held)
        self._lock = threading.Lock()

    def fileno(self) -> int:
        """Lets `select` wait for the answer."""
        return self._end.fileno()

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Returns what the function gives there. Any thread may call it."""
        with self._lock:
            self.submit(function, *arguments)
            return self.result()

    def submit(self, function: Callable[..., Any], *arguments: Any) -> None:
        try:
            _send(self._end, (function, arguments))
        except ConnectionError:
            raise self._died() from None

    def has_answered(self, seconds: float) -> bool:
        """Waits at most this long, and tells whether `result` would return or raise at once."""
        return _is_readable(self.fileno(), seconds)

    def result(self) -> Any:
        """Waits for the answer, logs what the worker has logged, and raises what it has raised."""
        try:
            answer, error, lines = pickle.loads(_receive(self._end))
        except ConnectionError:
            raise self._died() from None
        for level, line in lines:
            log.log(level, "%s", line)
        if error:
            raise error
        return answer

    def _died(self) -> WorkerDiedError:
        status = self.process.wait()
        if status == -signal.SIGKILL:
            return WorkerDiedError("a worker process was killed; is the host out of memory?")
        cause = signal.strsignal(-status) if status < 0 else f"exit status {status}"
        return WorkerDiedError(f"a worker process has died ({cause})")


def share_out(
    function: Callable[[Any], Any], jobs: Sequence[Any], workers: int
) -> Generator[tuple[int, Any], None, None]:
    """Yields each job's place with what the function made of it, as soon as that is there."""
    everyone = [Worker() for _ in range(min(workers, len(jobs)))]
    idle, waiting = list(everyone), list(reversed(range(len(jobs))))
    busy: dict[int, tuple[Worker, int]] = {}
    answers = select.poll()
    try:
        while waiting or busy:
            while waiting and idle:
                worker, place = idle.pop(), waiting.pop()
                worker.submit(function, jobs[place])
                busy[worker.fileno()] = worker, place
                answers.register(worker, select.POLLIN)
            for descriptor, _ in answers.poll():
                worker, place = busy.pop(descriptor)
                answers.unregister(worker)
                yield place, worker.result()
                idle.append(worker)
    finally:
        for worker in everyone:
            worker.close()


def serve() -> None:
    """Runs in the worker, until its owner is gone."""
    end, logged = socket.socket(fileno=int(sys.argv[1])), BufferingHandler(sys.maxsize)
    _end_with_parent(int(sys.argv[2]))
    del sys.argv[1:]
    end.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _BUFFER_BYTES)
    end.set_inheritable(False)
    sys.stdout = sys.stderr
    log.addHandler(logged)
    log.setLevel(logging.INFO)
    try:
        while True:
            outcome = _run(_receive(end))
            _send(end, (*outcome, [(each.levelno, each.getMessage()) for each in logged.buffer]))
            logged.flush()
    except (ConnectionError, KeyboardInterrupt):
        return


def _run(message: bytes) -> tuple[Any, Exception | None]:
    try:
        function, arguments = pickle.loads(message)
        return function(*arguments), None
    except (ValueError, OSError, MemoryError, ImportError) as error:
        return None, error
    except Exception:
        return None, RuntimeError(f"in a worker process:\n{traceback.format_exc()}")


def _end_with_parent(lifeline: int) -> None:
    """Has the kernel send SIGTERM once the parent's end of this pipe closes.

    A thread that watched the pipe could not act while compiled code holds the GIL.
    """
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_SETMASK, [])
    fcntl.fcntl(lifeline, fcntl.F_SETOWN, os.getpid())
    fcntl.fcntl(lifeline, fcntl.F_SETSIG, signal.SIGTERM)
    fcntl.fcntl(lifeline, fcntl.F_SETFL, os.O_ASYNC)
    if _is_readable(lifeline, 0):  # it closed before the kernel was asked
        sys.exit(1)


def _is_readable(descriptor: int, seconds: float) -> bool:
    (events := select.poll()).register(descriptor, select.POLLIN)
    return bool(events.poll(1e3 * seconds))


def _send(end: socket.socket, message: Any) -> None:
    data = dumps(message)
    end.sendall(_SIZE.pack(len(data)) + data)


def _receive(end: socket.socket) -> bytes:
    return _read(end, *_SIZE.unpack(_read(end, _SIZE.size)))


def _read(end: socket.socket, count: int) -> bytes:
    data = b""
    while len(data) < count:
        if not (part := end.recv(count - len(data), socket.MSG_WAITALL)):
            raise ConnectionError
        data += part
    return data


def _dismiss(process: subprocess.Popen, end: socket.socket, lifeline: int) -> None:
    process.kill()
    process.wait()
    end.close()
    os.close(lifeline)
