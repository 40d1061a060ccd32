"""Streams of updates in time: from a model, a file or a socket, and to a publisher."""

import math
import time
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path

from ..channels.files.channel_file import ChannelFile
from ..channels.spec import ChannelSpec
from .feed import SILENCE_SECONDS
from .recordings import recording
from .update import Update, csi_faults
from .wire.decoders import Format, likely_format
from .wire.endpoint import Endpoint
from .wire.listener import Listener
from .wire.publisher import CsiPublisher, matrices_per_message

Timed = tuple[float, Update]  # seconds from the start
_PACED_MESSAGES_A_SECOND = 1000


def generated(spec: ChannelSpec, count: int, rate: float | None) -> Iterator[Timed]:
    source = spec.estimate()
    step = matrices_per_message(spec.users, spec.antennas)
    if rate:
        step = min(step, math.ceil(rate / _PACED_MESSAGES_A_SECOND))
    for start in range(0, count, step):
        update = Update(
            source.read(start, min(step, count - start)), start * spec.coherence, spec.coherence
        )
        yield start / rate if rate else 0.0, update


def wideband(file: ChannelFile, count: int, hold: int, rate: float | None) -> Iterator[Timed]:
    for index in range(count):
        update = Update(
            file.placement(index)[None], index * hold, hold, subcarriers=file.subcarriers
        )
        yield index / rate if rate else 0.0, update


def replayed(path: Path, rate: float | None, real_time: bool) -> Iterator[Timed]:
    matrices = 0
    for seconds, update in recording.read(path):
        yield matrices / rate if rate else seconds if real_time else 0.0, update
        matrices += len(update.matrices)


def whole_file(file: ChannelFile) -> Iterator[Update]:
    for start in range(0, file.count, file.slab):
        yield Update(file.read_unchecked(start, min(file.slab, file.count - start)), start)


def send(publisher: CsiPublisher, updates: Iterable[Timed]) -> Iterator[int]:
    """Yields the number of matrices sent so far. Time starts when the first has been taken."""
    sent, origin = 0, None
    for seconds, update in updates:
        if origin is not None:
            time.sleep(max(0.0, origin + seconds - time.monotonic()))
        publisher.send_update(update)
        origin = time.monotonic() - seconds if origin is None else origin
        sent += len(update.matrices)
        yield sent


class Tap:
    """Listens as a precoder would, but keeps every update as it came."""

    def __init__(self, endpoint: Endpoint, wire_format: Format) -> None:
        self.faults = csi_faults()
        self.messages = self.matrices = 0
        self._format, self._decoder = wire_format, wire_format.decoder(self.faults)
        self._listener = Listener(endpoint, self._decoder, self.faults)
        self._misfits: Counter[str | None] = Counter()

    def close(self) -> None:
        self._listener.close()

    def listen(self, seconds: float, matrices: int) -> Iterator[Timed]:
        """Yields updates for this long, or until this many matrices have come, unless that is 0."""
        start = heard_at = time.monotonic()
        limit = matrices or 2**62
        while (now := time.monotonic()) < start + seconds and self.matrices < limit:
            message = self._listener.read_message()
            if message is None:
                self._listener.wait(0.05)
                if now - heard_at > SILENCE_SECONDS:
                    heard_at = now
                    self.faults.note("csi_waits", f"no CSI is coming; {self._listener.checklist()}")
                continue
            heard_at, self.messages = now, self.messages + 1
            updates = self._decoder.decode(message)
            if not self.matrices:
                self._misfits[likely_format(message)] += 1
            for update in updates:
                if kept := min(len(update.matrices), limit - self.matrices):
                    self.matrices += kept
                    yield now - start, update._replace(matrices=update.matrices[:kept])

    def diagnosis(self) -> str:
        """Says why no matrices came."""
        if not self.messages:
            return f"no CSI came; {self._listener.checklist()}"
        likely = self._misfits.most_common(1)[0][0]
        if likely is None or self._format.name.startswith(likely):
            return (
                f"{self.messages} messages came, but no CSI; check the format, users and antennas"
            )
        shape = "" if likely == "native" or self._format.shape else " with --users and --antennas"
        return f"it looks like {likely}, not {self._format.name}; try --format {likely}{shape}"
