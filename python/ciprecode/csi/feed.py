"""CSI from a socket or from inside the process, ready for the symbols that come next."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ..common import checks
from ..common.faults import Faults
from ..precoding.runs import Runs, join
from .latest import Latest
from .lockstep import Lockstep
from .update import MalformedError, Update, csi_faults, is_unmeasured, usable
from .wire.decoders import Format, PduDecoder
from .wire.endpoint import Endpoint
from .wire.listener import SOCKETS, Listener
from .wire.status import Status

SILENCE_SECONDS = 2.0
_READ_SECONDS = 0.002  # for one call, so that a flood of messages cannot starve the solver
_CATCH_UP = 3  # messages for each user in one call
_WORTH_A_CALL_BYTES = 2**22  # messages are joined up to this, since each call has a fixed cost


class Feed:
    """An empty address means no socket: CSI then comes only through `post`."""

    schedule: Lockstep | Latest

    def __init__(self, endpoint: Endpoint, wire_format: Format, key: str = "") -> None:
        checks.one_of("csi_socket", endpoint.kind, SOCKETS)
        self.faults = csi_faults()
        self.messages = 0
        self.on_update: Callable[[Update], None] | None = None
        self._endpoint, self._format, self._key = endpoint, wire_format, key
        self._shape = wire_format.shape or (0, 0)
        self._listener: Listener | None = None
        self.restart()
        self.open()

    @property
    def address(self) -> str:
        return self._endpoint.address

    def restart(self) -> None:
        """Forgets all CSI, and counts symbols from 0 again. Call it while closed."""
        self._decoder = self._format.decoder(self.faults)
        self._posted = PduDecoder(self._format, self.faults)
        self._waiting_since: float | None = None
        self._waits_reported = 0

    def statuses(self) -> Iterator[Status]:
        """Yields the status messages that receivers have sent since the last call."""
        while self._decoder.statuses:
            yield self._decoder.statuses.popleft()

    def age(self) -> float | None:
        """Returns the seconds since the CSI in use came, or None if there is none."""
        raise NotImplementedError

    def open(self) -> None:
        if self._listener is None and self.address:
            self._listener = Listener(self._endpoint, self._decoder, self.faults, self._key)
            self._endpoint = replace(self._endpoint, address=self._listener.address)

    def close(self) -> None:
        if self._listener is not None:
            self._listener.close()
            self._listener = None

    def wait(self, seconds: float) -> None:
        """Sleeps until a message may have come."""
        if self._listener is None or self.schedule.full:
            time.sleep(seconds)
        else:
            self._listener.wait(seconds)

    def post(self, values: np.ndarray | None) -> None:
        """Takes a PDU's values, or None if it had none, from a sender that cannot be held back."""
        try:
            if values is None:
                raise MalformedError("it holds no c32 or c64 vector")
            updates = self._posted.from_values(values)
        except MalformedError as error:
            self.faults.note("csi_rejected", f"{error}: not a valid message for the csi port")
            return
        if self.schedule.full:
            self.faults.note("csi_rejected", "the CSI queue is full; slow the sender, or use ZMQ")
        else:
            self.add(updates)

    def add(self, updates: list[Update]) -> None:
        self.messages += 1
        for update in updates:
            if self.on_update:
                self.on_update(update)
            good = usable(update.matrices)
            bad = good.tobytes().count(0)
            if bad and not (self._format.from_receivers and is_unmeasured(update)):
                symbol = update.first_symbol + int(np.argmin(good)) * update.hold
                cause = f"NaN, infinite or all-zero CSI for symbol {symbol}"
                self.faults.note("csi_bad_matrices", cause, int(bad))
            self.schedule.add(update, good, time.monotonic())

    def _read_one(self) -> bool:
        updates = None if self._listener is None or self.schedule.full else self._listener.read()
        if updates is not None:
            self.add(updates)
        return updates is not None

    def _starved(self, what: str, timeout: float = math.inf) -> None:
        now = time.monotonic()
        if self._waiting_since is None:
            self._waiting_since, self._waits_reported = now, 0
        waited = now - self._waiting_since
        if waited < min(timeout, SILENCE_SECONDS * (self._waits_reported + 1)):
            return
        advice = self._listener.checklist() if self._listener else "check the csi message port"
        if self.faults.counts["csi_rejected"]:
            advice = f"some messages were rejected, so check their format and shape, and {advice}"
        cause = f"no CSI {what} after {waited:.1f} s; {advice}"
        if waited >= timeout:
            raise TimeoutError(cause)
        self._waits_reported += 1
        self.faults.note("csi_waits", cause)


class LockstepFeed(Feed):
    """Reads only what the next symbols need, which holds a fast sender back."""

    schedule: Lockstep

    def __init__(
        self, endpoint: Endpoint, wire_format: Format, key: str = "", timeout: float = 0
    ) -> None:
        self._timeout = checks.number("csi_timeout", timeout, least=0) or math.inf
        super().__init__(endpoint, wire_format, key)

    def restart(self) -> None:
        super().restart()
        self.schedule = Lockstep(*self._shape, self.faults)

    def age(self) -> float | None:
        return time.monotonic() - self.schedule.arrived if self.schedule.arrived > 0 else None

    def take(self, count: int) -> Runs | None:
        """Returns the channel for up to `count` next symbols, or None if it has not come."""
        parts: list[Runs] = []
        size, deadline = 0, time.monotonic() + _READ_SECONDS
        while count and size < _WORTH_A_CALL_BYTES:
            part = self.schedule.take(count)
            if part is not None:
                parts.append(part)
                count, size = count - part.vectors, size + part.matrices.nbytes
            elif time.monotonic() < deadline and self._read_one():
                continue
            elif parts or not self.schedule.skip_gap(time.monotonic()):
                break
        if not parts:
            self._starved(f"for symbol {self.schedule.position}", self._timeout)
            return None
        self._waiting_since = None
        return join(parts)


class LatestFeed(Feed):
    schedule: Latest

    def __init__(
        self,
        endpoint: Endpoint,
        wire_format: Format,
        key: str = "",
        max_age: float = 0,
        schedule: Callable[[int, int, Faults], Latest] = Latest,
    ) -> None:
        self._new_schedule = schedule
        self.stale: list[int] = []  # the users whose rows were too old at the last `refresh`
        self._max_age = checks.number("csi_max_age", max_age, least=0) or math.inf
        super().__init__(endpoint, wire_format, key)

    def restart(self) -> None:
        super().restart()
        self.schedule = self._new_schedule(*self._shape, self.faults)

    def age(self) -> float | None:
        """Returns the seconds since the oldest row in use came."""
        arrived = self.schedule.arrived[self.schedule.known]
        return time.monotonic() - float(arrived.min()) if len(arrived) else None

    def refresh(self) -> Latest:
        """Reads what has come. Never blocks."""
        # However slow the machine, reports must be read faster than they come, or they grow old.
        deadline, least = time.monotonic() + _READ_SECONDS, _CATCH_UP * self._shape[0]
        read = self._read_reports if self._format.from_receivers else self._read_one
        while read() and ((least := least - 1) > 0 or time.monotonic() < deadline):
            pass
        if not all(self.schedule.known.tolist()):
            self._starved(f"for users {np.flatnonzero(~self.schedule.known).tolist()}")
        arrivals, oldest = self.schedule.arrived.tolist(), time.monotonic() - self._max_age
        self.stale = [user for user, arrived in enumerate(arrivals) if 0 < arrived < oldest]
        if self.stale:
            cause = f"CSI is older than {self._max_age:g} s for users {self.stale}"
            self.faults.note("csi_stale", cause)
        return self.schedule

    def _read_reports(self) -> bool:
        if self._listener is None:
            return False
        updates = self._listener.read_reports(self.take_report, _CATCH_UP * self._shape[0])
        if updates is not None:
            self.add(updates)
        return updates is not None

    def take_report(self, message: bytes) -> bool:
        """Takes a usual report by a short way, unless a recording needs it as an update."""
        if self.on_update or self._format.name != "native" or not self._format.wideband:
            return False
        taken = self.schedule.take(message, time.monotonic())
        self.messages += taken
        return taken
