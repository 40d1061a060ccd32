"""Users' own data: the source of a transmitter's frames, and what a receiver makes of them."""

import secrets
import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .. import checks
from ..coding import fragments, ldpc
from ..coding.constellations import Modulation
from ..coding.fragments import Acknowledgement
from ..coding.rate_control import RateControl
from ..coding.reassembly import Reassembly
from ..coding.send_queue import SendQueue
from ..coding.words import WordCoder, word_bytes
from ..csi.reports import Remark
from ..faults import Faults
from ..waveforms.interface import Contents, Frame, Waveform
from ..waveforms.ofdm.fields import SESSIONS

CODE_RATES = ("auto", *ldpc.RATES)
RETRIES = 3
_REMEMBERED_FRAMES = 4096


def _coder(form: Waveform, user: int, modulation: Modulation) -> WordCoder:
    assert form.carriers is not None
    return WordCoder(user, modulation, form.vectors, len(form.carriers))


class PacketSource:
    """`send` may be called from any thread."""

    def __init__(self, form: Waveform, code_rate: str = "auto", retries: int = RETRIES) -> None:
        if form.carriers is None:
            raise checks.SettingError(
                "packets need the OFDM waveform; frame format 1 has no room for them"
            )
        self._form, self._code_rate = form, checks.one_of("code_rate", code_rate, CODE_RATES)
        retries, users = checks.whole("retries", retries, 0, 1000), range(form.users)
        self._coders = [_coder(form, user, form.modulation) for user in users]
        if not self._coders[0].words:
            raise checks.SettingError(
                f"a frame must hold a word of {ldpc.LENGTH} bits; raise frame_symbols"
            )
        self._queues = [SendQueue(retries) for _ in users]
        self._controls = [RateControl() for _ in users]
        self._rates_sent: dict[int, np.ndarray] = {}  # the streams of recent frames
        self._session = 1 + secrets.randbelow(SESSIONS - 1)
        self._lock = threading.Lock()
        self.before_each_frame: Callable[[], None] = lambda: None  # a chance to send
        self.faults = Faults("dropped_packets", "bad_acknowledgements")

    def send(self, user: int, data: bytes) -> bool:
        queue = self._queues[checks.whole("user", user, 0, self._form.users - 1)]
        if not isinstance(data, bytes | bytearray | memoryview):
            raise TypeError(f"a packet must be bytes, not {type(data).__name__}")
        if not 1 <= len(packet := bytes(data)) <= fragments.MOST_PACKET_BYTES:
            raise ValueError(
                f"a packet of {len(packet)} bytes cannot be sent; it must have from 1 to "
                f"{fragments.MOST_PACKET_BYTES}"
            )
        with self._lock:
            return queue.put(packet)

    def queued_bytes(self, user: int) -> int:
        return self._queues[user].queued_bytes

    def settled(self, user: int) -> bool:
        with self._lock:
            return self._queues[user].settled

    def finished_with(self, user: int) -> int:
        """How many packets have arrived or been given up, from the first on."""
        with self._lock:
            return self._queues[user].oldest

    def lost_any(self, user: int) -> bool:
        return self._queues[user].has_lost

    def fill(self, number: int, reachable: np.ndarray) -> tuple[Contents, np.ndarray]:
        self.before_each_frame()
        streams, columns = np.zeros(self._form.users, int), []
        for user in np.flatnonzero(reachable):
            queue, coder, rate = self._queues[user], self._coders[user], self._rate(user)
            with self._lock:
                if not queue.wants_frame(number):
                    continue
                words = queue.fill(number, coder.words, word_bytes(rate))
            streams[user] = 1 + ldpc.RATES.index(rate)
            columns.append(coder.encode(number, rate, words))
        self._rates_sent[number % _REMEMBERED_FRAMES] = streams
        values = np.array(columns, np.uint8).reshape(len(columns), self._form.vectors).T
        return Contents(number, streams, self._session), values

    def hear(self, remark: Remark) -> None:
        answer, user = fragments.parse_acknowledgement(remark.data), remark.user
        if answer is None:
            self.faults.note("bad_acknowledgements", f"user {user} sent an unreadable answer")
            return
        if answer.session != self._session:
            return
        with self._lock:
            was_sent = self._queues[user].acknowledge(remark.frame, answer)
        if was_sent and (stream := self._rates_sent[remark.frame % _REMEMBERED_FRAMES][user]):
            failed = 1 - min(answer.decoded.bit_count() / self._coders[user].words, 1)
            self._controls[user].hear(ldpc.RATES[stream - 1], answer.information, failed)

    def restart(self) -> None:
        with self._lock:
            for queue in self._queues:
                queue.forget_frames()

    def statistics(self) -> dict[str, Any]:
        """Lists have an entry for each user."""
        queues = self._queues
        return {
            "accepted_packets": [queue.counts["packets"] for queue in queues],
            "retries": [queue.counts["retries"] for queue in queues],
            "abandoned_packets": [queue.counts["abandoned_packets"] for queue in queues],
            "queued_bytes": [queue.queued_bytes for queue in queues],
            "code_rates": [self._rate(user) for user in range(len(queues))],
            **self.faults.counts,
        }

    def _rate(self, user: int) -> str:
        return self._controls[user].rate if self._code_rate == "auto" else self._code_rate


class Unpacked(NamedTuple):
    packets: list[bytes]
    acknowledgement: bytes
    bit_errors: np.ndarray  # before decoding, in each word that decoded


class PacketSink:
    def __init__(self, form: Waveform, user: int) -> None:
        self._form, self._user = form, user
        self._coders: dict[Modulation, WordCoder] = {}
        self._reassembly = Reassembly(1 + secrets.randbelow(2**16 - 1))
        self._words = self._failed_words = 0
        self._first_frame_at: float | None = None

    def take(self, frame: Frame) -> Unpacked:
        reassembly, decoded_bits, information = self._reassembly, 0, None
        packets, errors = reassembly.enter(frame.session), np.zeros(0, int)
        if frame.symbols is not None and frame.stream <= len(ldpc.RATES):
            if self._first_frame_at is None:
                self._first_frame_at = frame.position
            if frame.modulation not in self._coders:
                self._coders[frame.modulation] = _coder(self._form, self._user, frame.modulation)
            coder, rate = self._coders[frame.modulation], ldpc.RATES[frame.stream - 1]
            words, errors, information = coder.decode(frame.number, rate, frame.symbols)
            packets += reassembly.take([word for word in words if word is not None])
            decoded_bits = sum(1 << place for place, word in enumerate(words) if word is not None)
            self._words += len(words)
            self._failed_words += words.count(None)
        answer = reassembly.name, frame.session, reassembly.released, decoded_bits, information or 0
        return Unpacked(packets, Acknowledgement(*answer).pack(), errors)

    def figures(self, samples: int) -> dict[str, Any]:
        """The goodput is in bits a sample, from the first frame that served this user."""
        counts = self._reassembly.counts
        since = samples - (samples if self._first_frame_at is None else self._first_frame_at)
        return {
            **counts,
            "packet_loss": loss(counts["packets"], counts["lost_packets"], self._failed_words),
            "goodput": 8 * counts["delivered_bytes"] / since if since > 0 else 0.0,
            "words": self._words,
            "failed_words": self._failed_words,
        }


def loss(packets: int, lost: int, failed_words: int) -> float | None:
    """A receiver that decodes nothing cannot know how many packets it misses."""
    if packets + lost:
        return lost / (packets + lost)
    return 1.0 if failed_words else None
