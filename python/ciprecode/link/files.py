"""Files as packets: streamed in order, and checked as a whole. See docs/packets.md."""

import hashlib
import struct
from collections.abc import Callable
from pathlib import Path

_HEADER = struct.Struct("<4sQ")  # kind; and the data's offset, or the file's size
_DATA, _END = b"CIF1", b"CIE1"  # the digit is the version
_CHUNK_BYTES = 4096 - _HEADER.size

Send = Callable[[bytes], bool]


class FileSender:
    def __init__(self, path: Path) -> None:
        if path.is_dir() or not path.exists():
            raise FileNotFoundError(f"there is no file {path} to send")
        self.path, self.size, self.offset = path, path.stat().st_size, 0
        self._file, self._digest = path.open("rb"), hashlib.sha256()
        self._waiting: bytes | None = None

    @property
    def finished(self) -> bool:
        return self._file.closed and self._waiting is None

    def feed(self, send: Send) -> None:
        """Until the queue is full."""
        while not self.finished:
            self._waiting = self._waiting or self._next_packet()
            if not send(self._waiting):
                return
            self._waiting = None

    def _next_packet(self) -> bytes:
        if not (chunk := self._file.read(_CHUNK_BYTES)):
            self._file.close()
            return _HEADER.pack(_END, self.offset) + self._digest.digest()
        self._digest.update(chunk)
        self.offset += len(chunk)
        return _HEADER.pack(_DATA, self.offset - len(chunk)) + chunk


class FileReceiver:
    """It writes to `path.part`, which takes the name `path` once the whole has been checked."""

    def __init__(self, path: Path) -> None:
        self.path, self._part = path, path.with_name(f"{path.name}.part")
        if path.exists():
            raise FileExistsError(f"{path} exists; name a new file, or remove it")
        path.parent.mkdir(parents=True, exist_ok=True)
        self._file, self._digest = self._part.open("wb"), hashlib.sha256()
        self.written, self.complete, self.ended = 0, False, False
        self._trouble = "its end has not come"
        self._in_order = True

    def take(self, packet: bytes) -> None:
        if self.ended:
            return
        kind, place = _HEADER.unpack_from(packet.ljust(_HEADER.size, b"\0"))
        body = packet[_HEADER.size :]
        if kind == _DATA and place == 0 and (self.written or not self._in_order):  # sent anew
            self._file.seek(0)
            self._file.truncate()
            self._digest, self.written, self._in_order = hashlib.sha256(), 0, True
        if kind not in (_DATA, _END):
            self._trouble = "the packets are not those of a file"
        elif place != self.written or not self._in_order:
            self._in_order, self._trouble = False, "packets after that were lost; raise --retries"
        elif kind == _DATA:
            self._file.write(body)
            self._digest.update(body)
            self.written += len(body)
        else:
            self.complete, self._trouble = body == self._digest.digest(), "its checksum is wrong"
        if kind == _END:
            self.close()

    def close(self) -> None:
        if not self.ended:
            self.ended = True
            self._file.close()
            if self.complete:
                self._part.rename(self.path)

    def verdict(self) -> str:
        if self.complete:
            return f"{self.path} is complete: {self.written:,} bytes, checked by SHA-256"
        return (
            f"{self.path} is incomplete: its first {self.written:,} bytes are in "
            f"{self._part.name}, and {self._trouble}"
        )
