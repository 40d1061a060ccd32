"""Writing files without replacing the user's own, and without holding up the caller."""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from queue import SimpleQueue
from typing import BinaryIO

from .faults import log

_MOST_WAITING_BYTES = 2**26
_CLOSING_SECONDS = 5.0  # without progress, after which a sink counts as stuck
_cut_short: list[str] = []


def taken(path: Path) -> FileExistsError:
    return FileExistsError(f"{path} exists; name a new file, or remove it")


def create(path: Path) -> BinaryIO:
    """Opens a new file for writing. It raises if the name is in use, even by a dead link."""
    try:
        return path.open("xb")
    except FileExistsError:
        raise taken(path) from None


def check_new(path: Path) -> None:
    """Raises now if the file could not be created later, and leaves nothing behind."""
    create(path).close()
    path.unlink()


@contextmanager
def whole(path: Path) -> Iterator[BinaryIO]:
    """Opens a new file, which is removed again unless all of it gets written."""
    file = create(path)
    try:
        with file:
            yield file
    except BaseException as error:
        path.unlink()
        if isinstance(error, OSError):
            raise OSError(f"writing {path} failed: {cause(error)}") from None
        raise


def cause(error: OSError) -> str:
    return os.strerror(error.errno) if error.errno else str(error)


def note_cut_short(message: str) -> None:
    """Reports an output that has failed beside a run which goes on."""
    log.error("%s", message)
    _cut_short.append(message)


def exit_status() -> int:
    """Returns 1 if any output of this process was cut short, and else 0."""
    return int(bool(_cut_short))


def rename(source: Path, target: Path) -> None:
    """Renames a file, but never over another."""
    create(target).close()
    source.replace(target)


def _remove_if_empty(path: Path) -> None:
    with suppress(OSError):
        if not path.stat().st_size:
            path.unlink()


class BackgroundWriter:
    """Writes in a thread of its own, so that a slow disk or an unread pipe holds up nobody.

    It opens the file at the first write, so that a start which fails leaves none. After a failure
    it writes nothing more, and `trouble` says why.
    """

    def __init__(self, open_file: Callable[[], BinaryIO], patient: bool = False) -> None:
        """A `patient` writer makes the caller wait for a slow disk, as a simulation can."""
        self.trouble, self._patient = "", patient
        self._jobs: SimpleQueue[Callable[[], None] | None] = SimpleQueue()
        self._offered = self._written = 0  # bytes
        self._file: BinaryIO
        self._thread = threading.Thread(target=self._work, args=(open_file,), daemon=True)

    def write(self, data: bytes) -> None:
        if self._thread.ident is None:
            self._thread.start()
        while self._offered - self._written > _MOST_WAITING_BYTES and not self.trouble:
            if not self._patient or not self._makes_progress(0.05):
                self.trouble = "it takes data too slowly"
        if not self.trouble:
            self._offered += len(data)
            self._jobs.put(partial(self._write, data))

    def start_over(self) -> None:
        """Empties the file, which must be one that the caller created."""
        self._jobs.put(self._empty)

    def finish(self, then: Callable[[], None] = lambda: None) -> None:
        """Has the thread close the file once all is written, and then call `then`."""
        self._jobs.put(partial(self._close, then))
        self._jobs.put(None)

    def wait(self) -> None:
        """Waits for `finish` for as long as the writing goes on."""
        while self._thread.is_alive():
            if not self._makes_progress(_CLOSING_SECONDS):
                self.trouble = "it takes no more data"
                return

    def _makes_progress(self, step: float) -> bool:
        before = self._written
        for _ in range(round(_CLOSING_SECONDS / step)):
            self._thread.join(step)
            if self._written > before or not self._thread.is_alive():
                return True
        return False

    def _work(self, open_file: Callable[[], BinaryIO]) -> None:
        try:
            with open_file() as self._file:
                while job := self._jobs.get():
                    job()
        except OSError as error:
            self.trouble = cause(error)
            if hasattr(self, "_file") and self._file.mode == "xb":
                _remove_if_empty(Path(self._file.name))  # we made it, and it would be in the way

    def _write(self, data: bytes) -> None:
        self._file.write(data)
        if self._jobs.empty():
            self._file.flush()
        self._written += len(data)

    def _empty(self) -> None:
        self._file.seek(0)
        self._file.truncate()

    def _close(self, then: Callable[[], None]) -> None:
        self._file.close()
        then()
