"""All users' packets at the transmitter: from their queues to the symbol values of a frame."""

import threading
from collections.abc import Callable
from typing import Any

import numpy as np

from .. import checks
from ..coding import ldpc
from ..coding.words import WordCoder, word_bytes
from ..faults import Faults
from ..waveforms.interface import Contents, Waveform
from ..waveforms.ofdm.fields import SESSIONS
from . import fragments
from .acknowledgements import parse_acknowledgement
from .metrics import QueueMetrics
from .names import draw_name
from .peer import Standing
from .rate_control import RateControl
from .send_queue import SendQueue

CODE_RATES = ("auto", *ldpc.RATES)
RETRIES = 3
_REMEMBERED_FRAMES = 4096


class PacketSource:
    """Keeps a queue for each user, and fills frames from them. Any thread may call `send`."""

    def __init__(self, waveform: Waveform, code_rate: str, retries: int) -> None:
        if not waveform.carries_packets:
            raise checks.SettingError(
                "packets need the OFDM waveform; frame format 1 has no room for them"
            )
        self._waveform, self._code_rate, users = waveform, code_rate, range(waveform.users)
        shape = waveform.modulation, waveform.vectors, len(waveform.carriers)
        self._coders = [WordCoder(user, *shape) for user in users]
        if not self._coders[0].words:
            raise checks.SettingError(
                f"a frame must hold a word of {ldpc.LENGTH} bits; raise frame_symbols"
            )
        self.most_frame_bytes = waveform.vectors  # of one user, with 256QAM
        self._queues = [SendQueue(retries) for _ in users]
        self._controls = [RateControl() for _ in users]
        self._rates_sent: dict[int, np.ndarray] = {}  # the rate_indices of recent frames
        self._session = draw_name(SESSIONS)
        self._refused = [0] * waveform.users
        self._lock = threading.Lock()
        self.before_each_frame: Callable[[], None] = lambda: None  # a chance to send
        self.faults = Faults("dropped_packets", "bad_acknowledgements", "rival_reports")

    def send(self, user: int, data: bytes) -> bool:
        queue = self._queues[checks.whole("user", user, 0, self._waveform.users - 1)]
        if not isinstance(data, bytes | bytearray | memoryview):
            raise TypeError(f"a packet must be bytes, not {type(data).__name__}")
        if not 1 <= len(packet := bytes(data)) <= fragments.MOST_PACKET_BYTES:
            raise ValueError(
                f"a packet of {len(packet)} bytes cannot be sent; it must have from 1 to "
                f"{fragments.MOST_PACKET_BYTES}"
            )
        with self._lock:
            return queue.put(packet)

    def refuse(self, user: Any, cause: str, count: int = 1) -> None:
        """Counts packets that were turned away and will not be offered again."""
        self.faults.note("dropped_packets", cause, count)
        if user in range(self._waveform.users):
            self._refused[int(user)] += count

    def name_run_by_seed(self) -> None:
        """Makes a simulation repeat. On the air, a receiver must tell one run from the next."""
        self._session = draw_name(SESSIONS, self._waveform.seed)

    def queued_bytes(self, user: int) -> int:
        return self._queues[user].queued_bytes

    def settled(self, user: int) -> bool:
        with self._lock:
            return self._queues[user].settled

    def finished_with(self, user: int) -> int:
        """Returns how many of the user's packets, from the first on, are no longer queued."""
        with self._lock:
            return self._queues[user].oldest

    def lost_any(self, user: int) -> bool:
        return self._queues[user].lost > 0

    def fill(self, number: int, reachable: np.ndarray) -> tuple[Contents, np.ndarray]:
        self.before_each_frame()
        rate_indices, served = np.zeros(self._waveform.users, int), 0
        values = np.empty((self._waveform.users, self._waveform.vectors), np.uint8)
        for user in range(self._waveform.users):
            queue, coder, rate = self._queues[user], self._coders[user], self._rate(user)
            with self._lock:
                if not (queue.begin_frame(number) and reachable[user]):
                    continue
                words = queue.fill(coder.words, word_bytes(rate))
            rate_indices[user] = 1 + ldpc.RATES.index(rate)
            coder.encode(number, rate, words, values[served])
            served += 1
        self._rates_sent[number % _REMEMBERED_FRAMES] = rate_indices.copy()
        return Contents(number, rate_indices, self._session), values[:served].T

    def hear(self, user: int, frame: int, data: bytes) -> bool:
        """Takes the acknowledgement in a report. Returns False if the report is not to be used."""
        if (answer := parse_acknowledgement(data)) is None:
            self.faults.note("bad_acknowledgements", f"user {user} sent an unreadable answer")
            return True
        if answer.session != self._session:
            return True
        with self._lock:
            standing = self._queues[user].acknowledge(frame, answer)
        rate_indices = self._rates_sent.get(frame % _REMEMBERED_FRAMES)
        if (
            standing is Standing.CURRENT
            and rate_indices is not None
            and (rate_index := rate_indices[user])
        ):
            failed = 1 - min(answer.decoded.bit_count() / self._coders[user].words, 1)
            self._controls[user].hear(ldpc.RATES[rate_index - 1], answer.information, failed)
            rate_indices[user] = 0
        if standing is Standing.RIVAL:
            cause = (
                f"two receivers report as user {user}, and only the first is served; "
                "give each its own --user"
            )
            self.faults.note("rival_reports", cause)
        return standing not in (Standing.STRANGER, Standing.RIVAL)

    def restart(self) -> None:
        with self._lock:
            for queue in self._queues:
                queue.forget_frames()

    def metrics(self) -> QueueMetrics:
        queues = self._queues
        return QueueMetrics(
            accepted_packets=[queue.accepted for queue in queues],
            refused_packets=list(self._refused),
            delivered_packets=[queue.delivered for queue in queues],
            abandoned_packets=[queue.lost for queue in queues],
            retries=[queue.resent for queue in queues],
            queued_bytes=[queue.queued_bytes for queue in queues],
            code_rates=[self._rate(user) for user in range(len(queues))],
            faults=dict(self.faults.counts),
        )

    def _rate(self, user: int) -> str:
        return self._controls[user].rate if self._code_rate == "auto" else self._code_rate
