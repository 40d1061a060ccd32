"""CSI recordings: updates with their times of arrival. See docs/csi.md for the layout."""

import struct
import time
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path

from .. import outputs
from ..faults import log
from . import native_format
from .update import MAX_MESSAGE_BYTES, Update

MAGIC = b"CIPCREC\n"
VERSION = 1
_FILE_HEADER = struct.Struct("<8sI")
_RECORD_HEADER = struct.Struct("<IId")  # length, CRC-32 of the time and the message, seconds
_LONGEST_RECORD = 2 * MAX_MESSAGE_BYTES


def _checksum(seconds: float, message: bytes) -> int:
    return zlib.crc32(message, zlib.crc32(struct.pack("<d", seconds)))


def _record(seconds: float, update: Update) -> bytes:
    message = native_format.encode(update)
    return _RECORD_HEADER.pack(len(message), _checksum(seconds, message), seconds) + message


class Recorder:
    """Each record reaches the operating system at once, so a kill costs at most the last."""

    def __init__(self, path: Path) -> None:
        self._file = outputs.create(path)
        self._write(_FILE_HEADER.pack(MAGIC, VERSION))

    def add(self, seconds: float, update: Update) -> None:
        self._write(_record(seconds, update))

    def _write(self, data: bytes) -> None:
        self._file.write(data)
        self._file.flush()

    def close(self) -> None:
        self._file.close()


class LiveRecorder:
    """Records beside a running link, which must never wait for the disk."""

    def __init__(self, path: Path) -> None:
        Recorder(path).close()
        started = time.monotonic()
        self.clock: Callable[[], float] = lambda: time.monotonic() - started
        self._path, self._trouble = path, ""
        self._records: list[bytes] = []
        self._writer: outputs.BackgroundWriter | None = None

    def add(self, update: Update) -> None:
        self._records.append(_record(self.clock(), update))

    def flush(self) -> None:
        """Hands what has been added to the thread that writes."""
        records, self._records = self._records, []
        if records and not self._trouble:
            self._writer = self._writer or outputs.BackgroundWriter(lambda: self._path.open("ab"))
            self._writer.write(b"".join(records))
            self._check(self._writer)

    def close(self) -> None:
        self.flush()
        if writer := self._writer:
            self._writer = None
            writer.finish()
            writer.wait()
            self._check(writer)

    def _check(self, writer: outputs.BackgroundWriter) -> None:
        if writer.trouble and not self._trouble:
            self._trouble = writer.trouble
            log.error("the recording %s ends early: %s", self._path, writer.trouble)


def is_recording(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(len(MAGIC)) == MAGIC


def read(path: Path) -> Iterator[tuple[float, Update]]:
    with path.open("rb") as file:
        header = file.read(_FILE_HEADER.size)
        if len(header) < _FILE_HEADER.size or not header.startswith(MAGIC):
            raise ValueError(f"{path} is not a CSI recording")
        if (version := _FILE_HEADER.unpack(header)[1]) != VERSION:
            raise ValueError(
                f"{path} has format version {version}; upgrade gr-ciprecode to read it"
            )
        while header := file.read(_RECORD_HEADER.size):
            offset = file.tell() - len(header)
            length, checksum, seconds = _RECORD_HEADER.unpack(
                header.ljust(_RECORD_HEADER.size, b"\0")
            )
            message = file.read(min(length, _LONGEST_RECORD))
            if len(header) < _RECORD_HEADER.size or len(message) < length <= _LONGEST_RECORD:
                log.warning(
                    "%s: the record at byte %d is cut off; all before it is read", path, offset
                )
                return
            if _checksum(seconds, message) != checksum:
                raise ValueError(
                    f"{path} is damaged at byte {offset}; cut it there to keep the start"
                )
            yield seconds, native_format.decode(message)
