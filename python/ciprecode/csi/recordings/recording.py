"""CSI recordings: updates with their times of arrival. See docs/csi.md for the layout."""

import math
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple

from ... import __version__
from ...common import outputs
from ...common.faults import log
from ..update import MAX_MESSAGE_BYTES, Update
from ..wire import native_format

MAGIC = b"CIPCREC\n"
EDGE_FRAMES = 4  # by which the users' first and last reports differ in an ordinary run
_UNTIMED_VERSION, _TIMED_VERSION = 1, 3  # "2" names a version 1 file with wideband messages
_FILE_HEADER = struct.Struct("<8sI")
_TIMING = struct.Struct("<ddII16s")  # the last is the release that wrote it
_CRC = struct.Struct("<I")
_RECORD_HEADER = struct.Struct("<IId")  # length, CRC-32 of the time and the message, seconds
_LONGEST_RECORD = 2 * MAX_MESSAGE_BYTES


class Timing(NamedTuple):
    """The link on which a recording was made."""

    sample_rate: float
    spacing: float  # of the subcarriers, or else the symbol rate, in hertz
    frame_symbols: int
    frame_samples: int

    @property
    def frame_seconds(self) -> float:
        return self.frame_samples / self.sample_rate


def _checksum(seconds: float, message: bytes) -> int:
    return zlib.crc32(message, zlib.crc32(struct.pack("<d", seconds)))


def _record(seconds: float, update: Update) -> bytes:
    message = native_format.encode(update)
    return _RECORD_HEADER.pack(len(message), _checksum(seconds, message), seconds) + message


def _header(timing: Timing | None) -> bytes:
    if timing is None:
        return _FILE_HEADER.pack(MAGIC, _UNTIMED_VERSION)
    fields = _TIMING.pack(*timing, __version__.encode())
    return _FILE_HEADER.pack(MAGIC, _TIMED_VERSION) + fields + _CRC.pack(zlib.crc32(fields))


class Recorder:
    """Writes in the background. The file begins with the first update, so none is left empty."""

    def __init__(self, path: Path, patient: bool = False) -> None:
        """A `patient` recorder waits for a slow disk, which a running link must never do."""
        outputs.check_new(path)
        self.timing: Timing | None = None  # it counts only until the file begins
        self.begun, self.trouble = False, ""
        self._path, self._patient = path, patient
        self._records: list[bytes] = []
        self._writer: outputs.BackgroundWriter | None = None

    def add(self, seconds: float, update: Update) -> None:
        self._records.append(_record(seconds, update))

    def flush(self) -> None:
        """Hands what has been added to the thread that writes."""
        records, self._records = self._records, []
        if records and not self.trouble:
            if not self._writer:
                self._writer = self._open()
            self._writer.write(b"".join(records))
        self._check()

    def close(self) -> None:
        """Waits until all is on the disk. A later update goes on with the same file."""
        self.flush()
        if self._writer:
            self._writer.finish()
            self._writer.wait()
            self._check()
            self._writer = None

    def discard(self) -> None:
        """Closes the file and removes it."""
        self.close()
        if self.begun and not self.trouble:
            self._path.unlink()
            self.begun = False

    def _open(self) -> outputs.BackgroundWriter:
        if self.begun:
            return outputs.BackgroundWriter(lambda: self._path.open("ab"), self._patient)
        writer = outputs.BackgroundWriter(lambda: outputs.create(self._path), self._patient)
        writer.write(_header(self.timing))
        self.begun = True
        return writer

    def _check(self) -> None:
        if self._writer and self._writer.trouble and not self.trouble:
            self.trouble = self._writer.trouble
            outputs.note_cut_short(f"the recording {self._path} ends early: {self.trouble}")


def is_recording(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(len(MAGIC)) == MAGIC


def _read_header(file: BinaryIO, path: Path) -> Timing | None:
    header = file.read(_FILE_HEADER.size)
    if len(header) < _FILE_HEADER.size or not header.startswith(MAGIC):
        raise ValueError(f"{path} is not a CSI recording")
    if (version := _FILE_HEADER.unpack(header)[1]) == _UNTIMED_VERSION:
        return None
    if version != _TIMED_VERSION:
        raise ValueError(f"{path} has format version {version}; upgrade gr-ciprecode to read it")
    fields = file.read(_TIMING.size)
    if file.read(_CRC.size) == _CRC.pack(zlib.crc32(fields)):
        timing = Timing(*_TIMING.unpack(fields)[:-1])
        if all(0 < value < math.inf for value in timing):
            return timing
    raise ValueError(f"{path} has a damaged header; copy or record it again")


def read_timing(path: Path) -> Timing | None:
    with path.open("rb") as file:
        return _read_header(file, path)


def warn_if_untimed(path: Path) -> None:
    """Says what a recording of reports lacks, if it does not describe its link."""
    if not read_timing(path):
        log.warning(
            "%s does not hold its link's sample rate, so replay it with the --rate that it was "
            "made at. Its times may be the host's: if that ran slower than real time, as a "
            "rehearsal can, the room replays too slowly",
            path,
        )


def read(path: Path) -> Iterator[tuple[float, Update]]:
    with path.open("rb") as file:
        _read_header(file, path)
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
