"""All users' packets at the transmitter: from their queues to the symbol values of a frame."""

import threading
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import Any, Protocol

import numpy as np

from ..coding import ldpc
from ..coding.code_words import WordCoder, word_bytes
from ..coding.constellations import Modulation
from ..common import checks
from ..common.faults import Faults
from ..common.figures import share
from ..waveforms.interface import FRAME_NUMBERS, Contents, FrameHistory, Waveform
from .adaptation.schedule import ChannelOf, Filling, OnOutcome, Schedule
from .arq import fragments
from .arq.acknowledgements import Acknowledgement, parse_acknowledgement
from .arq.send_queue import Outcome, SendQueue
from .arq.sessions import AckStatus, session_id
from .metrics import QueueMetrics

CODE_RATES = ("auto", *ldpc.RATES)
RETRIES = 3
_BYTES = bytes, bytearray, memoryview


class Source(Protocol):
    def report_outcomes(self, on_outcome: OnOutcome | None, turns: int) -> None:
        """Tells this function from now on what became of each user's part of each frame.

        `turns` is the number of methods that take the frames in turn.
        """

    def fill(self, number: int, reachable: list[bool], channel_of: ChannelOf) -> Filling:
        """Chooses among the reachable users, and returns their payload."""

    def hear(self, user: int, frame: int, data: bytes) -> bool:
        """Takes the acknowledgement in a report. Returns False if the report is not to be used."""

    def restart(self) -> None:
        """Prepares for the frames' numbers to start from 0 again."""


class ShadowQueue:
    """Tells what some of a user's frames would deliver if they alone served a full queue."""

    def __init__(self, retries: int) -> None:
        self._queue, self._frames, self._earned = SendQueue(retries), 0, 0
        self._queue.on_outcome = lambda own: setattr(self, "_earned", own.earned_bytes)

    def replay(self, outcome: Outcome, packet_bytes: int) -> int:
        """Lets the same words fail here, and returns the bytes of goodput that this earns."""
        queue, room = self._queue, outcome.words * outcome.word_bytes
        while queue.unsent_packets < 2 + room // packet_bytes and queue.put(bytes(packet_bytes)):
            pass
        frame, self._frames = self._frames % FRAME_NUMBERS, self._frames + 1
        queue.begin_frame(frame)
        queue.fill(outcome.words, outcome.word_bytes)
        queue.acknowledge(frame, Acknowledgement(1, 0, 0, outcome.decoded, 0))
        return self._earned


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
        self._unanswered: FrameHistory[list[int]] = (
            FrameHistory()
        )  # for each frame, each user's words
        self._session = session_id(methods)
        self._frame_bytes = [self.most_frame_bytes // 8] * waveform.users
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

    def refuse(self, user: Any, cause: str = "", count: int = 1) -> None:
        """Counts packets that were turned away for good. With a cause, that is a fault."""
        if cause:
            self.faults.note("dropped_packets", cause, count)
        if user in range(self._waveform.users):
            self._refused[int(user)] += count

    def seed_session_id(self) -> None:
        """Makes a simulation repeat. On the air, a receiver must tell one run from the next."""
        self._session = session_id(self._methods, self._waveform.seed)

    def runs_short(self, user: int) -> bool:
        """Tells whether less waits for a user than two frames like its last would carry."""
        with self._lock:
            return self._queues[user].waiting_bytes() < 2 * self._frame_bytes[user]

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
            words_sent[user], self._frame_bytes[user] = coder.words, len(words)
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
            ack_status = self._queues[user].acknowledge(frame, answer)
        words = self._unanswered.get(frame)
        if ack_status is AckStatus.CURRENT and words and words[user]:
            failed = 1 - min(answer.decoded.bit_count() / words[user], 1)
            self.schedule.hear(user, frame, answer.information, failed)
            words[user] = 0
        if ack_status is AckStatus.RIVAL:
            cause = (
                f"two receivers report as user {user}, and only the first is served; "
                "give each its own --user"
            )
            self.faults.note("rival_reports", cause)
        return ack_status not in (AckStatus.STRANGER, AckStatus.RIVAL)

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
