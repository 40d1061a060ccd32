"""All users' packets at the transmitter: from their queues to the symbol values of a frame."""

import threading
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .. import checks
from ..coding import ldpc
from ..coding.constellations import Modulation
from ..coding.words import WordCoder, word_bytes
from ..faults import Faults
from ..figures import share
from ..waveforms.interface import Contents, Waveform
from ..waveforms.ofdm.fields import SESSIONS
from . import fragments
from .acknowledgements import parse_acknowledgement
from .metrics import QueueMetrics
from .names import draw_name, with_turns
from .peer import Standing
from .recent import Recent
from .schedules import ChannelOf, Filling, OnOutcome, Schedule
from .send_queue import Outcome, SendQueue, ShadowQueue

CODE_RATES = ("auto", *ldpc.RATES)
RETRIES = 3
_BYTES = bytes, bytearray, memoryview


class PacketSource:
    """Keeps a queue for each user, and fills frames from them. Any thread may call `send`."""

    def __init__(
        self, waveform: Waveform, schedule: Schedule, retries: int, methods: int = 1
    ) -> None:
        self._methods = methods
        self._waveform, self.schedule = waveform, schedule
        self.most_frame_bytes = waveform.vectors  # of one user, with 256QAM
        self._coders: dict[tuple[int, Modulation], WordCoder] = {}
        self._queues = [SendQueue(retries) for _ in range(waveform.users)]
        for user, queue in enumerate(self._queues):
            queue.on_outcome = partial(self._book, user)
        self._retries, self._packet_bytes = retries, [1] * waveform.users  # of the newest
        self.on_goodput: Callable[[int, int, int], None] = lambda user, frame, earned_bytes: None
        self.report_outcomes(None, 1)
        self._unanswered: Recent[list[int]] = Recent()  # for each frame, each user's words
        self._session = with_turns(draw_name(SESSIONS), methods)
        self._refused = [0] * waveform.users
        self._lock = threading.Lock()
        self.before_each_frame: Callable[[], None] = lambda: None  # a chance to send
        self.faults = Faults("dropped_packets", "bad_acknowledgements", "rival_reports")

    def report_outcomes(self, on_outcome: OnOutcome | None, turns: int) -> None:
        self._on_outcome, self._turns = on_outcome, turns
        self._shadows: dict[tuple[int, int], ShadowQueue] = defaultdict(
            partial(ShadowQueue, self._retries)
        )

    def send(self, user: int, data: bytes) -> bool:
        user = checks.whole("user", user, 0, self._waveform.users - 1)
        if not isinstance(data, _BYTES):
            raise TypeError(f"a packet must be bytes, not {type(data).__name__}")
        if not 1 <= len(packet := bytes(data)) <= fragments.MOST_PACKET_BYTES:
            raise ValueError(
                f"a packet of {len(packet)} bytes cannot be sent; it must have from 1 to "
                f"{fragments.MOST_PACKET_BYTES}"
            )
        with self._lock:
            self._packet_bytes[user] = len(packet)
            return self._queues[user].put(packet)

    def refuse(self, user: Any, cause: str, count: int = 1) -> None:
        """Counts packets that were turned away and will not be offered again."""
        self.faults.note("dropped_packets", cause, count)
        if user in range(self._waveform.users):
            self._refused[int(user)] += count

    def name_run_by_seed(self) -> None:
        """Makes a simulation repeat. On the air, a receiver must tell one run from the next."""
        self._session = with_turns(draw_name(SESSIONS, self._waveform.seed), self._methods)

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

    def fill(self, number: int, reachable: list[bool], channel_of: ChannelOf) -> Filling:
        self.before_each_frame()
        waveform = self._waveform
        with self._lock:
            waiting = [queue.begin_frame(number) for queue in self._queues]
        waiting = [count if can else 0 for count, can in zip(waiting, reachable, strict=True)]
        modulation, rate_indices, scales, flat = self.schedule.choose(number, waiting, channel_of)
        served = [(user, index) for user, index in enumerate(rate_indices) if index]
        words_sent = [0] * waveform.users
        values = np.empty((len(served), waveform.vectors), np.uint8)
        for (user, index), own in zip(served, values, strict=True):
            coder, rate = self._coder(user, modulation), ldpc.RATES[index - 1]
            with self._lock:
                words = self._queues[user].fill(coder.words, word_bytes(rate))
            coder.encode(number, rate, words, own)
            words_sent[user] = coder.words
        self._unanswered.put(number, words_sent)
        contents = Contents(number, rate_indices, self._session, modulation)
        return Filling(contents, values.T, scales, flat)

    def hear(self, user: int, frame: int, data: bytes) -> bool:
        """Takes the acknowledgement in a report. Returns False if the report is not to be used."""
        if (answer := parse_acknowledgement(data)) is None:
            self.faults.note("bad_acknowledgements", f"user {user} sent an unreadable answer")
            return True
        if answer.session != self._session:
            return True
        with self._lock:
            standing = self._queues[user].acknowledge(frame, answer)
        words = self._unanswered.get(frame)
        if standing is Standing.CURRENT and words and words[user]:
            failed = 1 - min(answer.decoded.bit_count() / words[user], 1)
            self.schedule.hear(user, frame, answer.information, failed)
            words[user] = 0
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
            delay_frames=[share(queue.waited_frames, queue.timed_packets) for queue in queues],
            code_rates=list(self.schedule.rates),
            faults=dict(self.faults.counts),
        )

    def _book(self, user: int, outcome: Outcome) -> None:
        self.on_goodput(user, outcome.frame, outcome.earned_bytes)
        if self._on_outcome:  # a packet can span several methods' frames, so each has a shadow
            shadow = self._shadows[outcome.frame % self._turns, user]
            earned = shadow.replay(outcome, self._packet_bytes[user])
            failed = outcome.words - outcome.decoded.bit_count()
            self._on_outcome(outcome.frame, failed, outcome.words, earned)

    def _coder(self, user: int, modulation: Modulation) -> WordCoder:
        if (user, modulation) not in self._coders:
            sizes = self._waveform.vectors, len(self._waveform.carriers)
            self._coders[user, modulation] = WordCoder(user, modulation, *sizes)
        return self._coders[user, modulation]
