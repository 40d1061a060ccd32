"""Files as packets: streamed in order, and checked as a whole. See docs/packets.md."""

import hashlib
import itertools
import os
import select
import stat
import struct
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from queue import Empty, Full, Queue
from typing import BinaryIO

from ..common import outputs

_HEADER = struct.Struct("<4sQ")  # kind; and the data's offset, or the file's size
_DATA, _END = b"CIF1", b"CIE1"  # the digit is the version
_NO_DIGEST = bytes(32)  # ends a file that its sender could not read as it was
_CHUNK_BYTES = 4096 - _HEADER.size
_CHUNKS_A_READ, _READS_AHEAD = 64, 8
_POLL_SECONDS = 0.1

Send = Callable[[bytes], bool]


class FileSender:
    """Cuts a file or a pipe into packets. A thread reads it, so an idle pipe holds up nobody."""

    def __init__(self, path: Path, patient: bool = False) -> None:
        """A `patient` sender waits for a regular file's disk, so that a simulation repeats."""
        if path.is_dir() or not path.exists():
            raise FileNotFoundError(f"there is no file {path} to send")
        descriptor = os.open(path, os.O_RDONLY | os.O_NONBLOCK)  # a pipe may have no writer yet
        self._opened = os.fstat(descriptor)
        self._is_regular = stat.S_ISREG(self._opened.st_mode)
        self.path, self.size, self.offset = path, self._opened.st_size, 0
        self.trouble = ""  # why what was sent is not the file
        self._patient, self._ended, self._closed = patient and self._is_regular, False, False
        self._waiting: list[bytes] = []  # the next packet last
        self._reads: Queue[list[bytes]] = Queue(_READS_AHEAD)
        threading.Thread(target=self._read_all, args=(descriptor,), daemon=True).start()

    @property
    def finished(self) -> bool:
        return self._ended

    def feed(self, send: Send) -> None:
        """Sends what has been read, until the queue is full."""
        with suppress(Empty):
            while not self._ended:
                self._waiting = self._waiting or self._reads.get(self._patient, _POLL_SECONDS * 10)
                if not send(packet := self._waiting[-1]):
                    return
                self._waiting.pop()
                self._ended = packet.startswith(_END)
                self.offset += 0 if self._ended else len(packet) - _HEADER.size

    def close(self) -> None:
        self._closed = True

    def _read_all(self, descriptor: int) -> None:
        digest, size = hashlib.sha256(), 0
        try:
            while data := self._read(descriptor):
                digest.update(data)
                starts = reversed(range(0, len(data), _CHUNK_BYTES))
                self._hand_over(
                    [_HEADER.pack(_DATA, size + at) + data[at : at + _CHUNK_BYTES] for at in starts]
                )
                size += len(data)
            before, now = ((s.st_size, s.st_mtime_ns) for s in (self._opened, os.fstat(descriptor)))
            if self._is_regular and now != before:
                self.trouble = "it changed while it was sent; send it again once it is at rest"
        except OSError as error:
            self.trouble = f"it could not be read: {error.strerror}"
        finally:
            os.close(descriptor)
        self._hand_over(
            [_HEADER.pack(_END, size) + (_NO_DIGEST if self.trouble else digest.digest())]
        )

    def _read(self, descriptor: int) -> bytes:
        poller = select.poll()
        poller.register(descriptor, select.POLLIN)
        while not self._closed:
            if poller.poll(1000 * _POLL_SECONDS):
                with suppress(BlockingIOError):
                    return os.read(descriptor, _CHUNKS_A_READ * _CHUNK_BYTES)
        return b""

    def _hand_over(self, packets: list[bytes]) -> None:
        while not self._closed:
            with suppress(Full):
                return self._reads.put(packets, timeout=_POLL_SECONDS)
        return None


class FileReceiver:
    """Writes packets to a new file beside `path`, which takes that name once it is checked."""

    def __init__(self, path: Path, patient: bool = False) -> None:
        """A `patient` receiver waits for a slow disk, as a simulation can."""
        if os.path.lexists(path):
            raise outputs.taken(path)
        path.parent.mkdir(parents=True, exist_ok=True)
        self.path, self._digest = path, hashlib.sha256()
        self._part, trial = _create_part(path)
        trial.close()  # it was only a trial; a start that fails must leave nothing
        self._part.unlink()
        self._writer = outputs.BackgroundWriter(self._open_part, patient)
        self.written, self.complete, self.ended = 0, False, False
        self._trouble = "its end has not come"
        self._in_order, self._checked = True, False

    def take(self, packet: bytes) -> None:
        if self.ended:
            return
        kind, place = _HEADER.unpack_from(packet.ljust(_HEADER.size, b"\0"))
        body = packet[_HEADER.size :]
        if kind == _DATA and place == 0 and (self.written or not self._in_order):  # sent anew
            self._writer.start_over()
            self._digest, self.written, self._in_order = hashlib.sha256(), 0, True
        if kind not in (_DATA, _END):
            self._trouble = "the packets are not those of a file"
        elif place != self.written or not self._in_order:
            self._in_order, self._trouble = False, "packets after that were lost; raise --retries"
        elif kind == _DATA:
            self._writer.write(body)
            self._digest.update(body)
            self.written += len(body)
        elif body == _NO_DIGEST:
            self._trouble = "the sender's file changed or became unreadable meanwhile"
        else:
            self._checked, self._trouble = body == self._digest.digest(), "its checksum is wrong"
            if self._checked:
                self._writer.write(b"")  # which creates even an empty file
        if kind == _END:
            self._end()

    def close(self) -> None:
        """Takes no more packets, and waits until what came is on the disk."""
        self._end()
        self._writer.wait()

    def verdict(self) -> str:
        if self.complete:
            return f"{self.path} is complete: {self.written:,} bytes, checked by SHA-256"
        if self._writer.trouble:
            failure = f"writing {self._part.name} failed: {self._writer.trouble}"
            return f"{self.path} is incomplete: {failure}"
        if self._checked:
            return f"another {self.path} has appeared, so the whole file stays in {self._part.name}"
        if not self.written:
            return f"{self.path} is incomplete: none of it is saved, and {self._trouble}"
        return (
            f"{self.path} is incomplete: its first {self.written:,} bytes are in "
            f"{self._part.name}, and {self._trouble}"
        )

    def _open_part(self) -> BinaryIO:
        self._part, file = _create_part(self.path)
        return file

    def _end(self) -> None:
        if not self.ended:
            self.ended = True
            self._writer.finish(self._publish)

    def _publish(self) -> None:
        if self._checked and not self._writer.trouble:
            with suppress(FileExistsError):
                outputs.rename(self._part, self.path)
                self.complete = True


def _create_part(path: Path) -> tuple[Path, BinaryIO]:
    """Creates PATH.part, or PATH.1.part and so on where that name is in use."""
    for number in itertools.count():
        part = path.with_name(f"{path.name}{(f'.{number}' if number else '')}.part")
        with suppress(FileExistsError):
            return part, outputs.create(part)
    raise AssertionError
