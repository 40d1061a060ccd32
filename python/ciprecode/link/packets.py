"""Users' own data: the source of a transmitter's frames, and what a receiver makes of them."""

import secrets
import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .. import checks
from ..coding import fragments, ldpc
from ..coding.acknowledgements import parse_acknowledgement
from ..coding.constellations import Modulation
from ..coding.peer import Standing
from ..coding.rate_control import RateControl
from ..coding.reassembly import Reassembly
from ..coding.send_queue import SendQueue
from ..coding.words import WordCoder, word_bytes
from ..faults import Faults
from ..seeded import Purpose, Sequence
from ..waveforms.interface import Contents, Frame, Waveform
from ..waveforms.ofdm.fields import SESSIONS

CODE_RATES = ("auto", *ldpc.RATES)
RETRIES = 3
_REMEMBERED_FRAMES = 4096


def _name(count: int, seed: int | None, branch: int) -> int:
    """Draws a name from 1 to before `count`: at random, or from the seed of a simulation."""
    if seed is None:
        return 1 + secrets.randbelow(count - 1)
    return 1 + int(Sequence(seed, Purpose.NAMES, branch).uniform(0, 1)[0] * (count - 1))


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
        self._session = _name(SESSIONS, None, 0)
        self._refused = [0] * form.users
        self._lock = threading.Lock()
        self.before_each_frame: Callable[[], None] = lambda: None  # a chance to send
        self.faults = Faults("dropped_packets", "bad_acknowledgements", "rival_reports")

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

    def refuse(self, user: Any, cause: str, count: int = 1) -> None:
        """Counts packets that were turned away and will not be offered again."""
        self.faults.note("dropped_packets", cause, count)
        if user in range(self._form.users):
            self._refused[int(user)] += count

    def name_run_by_seed(self) -> None:
        """Makes a simulation repeat. On the air, a receiver must tell one run from the next."""
        self._session = _name(SESSIONS, self._form.seed, 0)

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
        return self._queues[user].lost > 0

    def fill(self, number: int, reachable: np.ndarray) -> tuple[Contents, np.ndarray]:
        self.before_each_frame()
        streams, columns = np.zeros(self._form.users, int), []
        for user in range(self._form.users):
            queue, coder, rate = self._queues[user], self._coders[user], self._rate(user)
            with self._lock:
                if not (queue.begin_frame(number) and reachable[user]):
                    continue
                words = queue.fill(coder.words, word_bytes(rate))
            streams[user] = 1 + ldpc.RATES.index(rate)
            columns.append(coder.encode(number, rate, words))
        self._rates_sent[number % _REMEMBERED_FRAMES] = streams.copy()
        values = np.array(columns, np.uint8).reshape(len(columns), self._form.vectors).T
        return Contents(number, streams, self._session), values

    def hear(self, user: int, frame: int, data: bytes) -> bool:
        """Takes the acknowledgement in a report. Returns False if the report is not to be used."""
        if (answer := parse_acknowledgement(data)) is None:
            self.faults.note("bad_acknowledgements", f"user {user} sent an unreadable answer")
            return True
        if answer.session != self._session:
            return True
        with self._lock:
            standing = self._queues[user].acknowledge(frame, answer)
        streams = self._rates_sent.get(frame % _REMEMBERED_FRAMES)
        if standing is Standing.CURRENT and streams is not None and (stream := streams[user]):
            failed = 1 - min(answer.decoded.bit_count() / self._coders[user].words, 1)
            self._controls[user].hear(ldpc.RATES[stream - 1], answer.information, failed)
            streams[user] = 0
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

    def statistics(self) -> dict[str, Any]:
        """Lists have an entry for each user."""
        queues = self._queues
        return {
            "accepted_packets": [queue.accepted for queue in queues],
            "refused_packets": list(self._refused),
            "delivered_packets": [queue.delivered for queue in queues],
            "retries": [queue.resent for queue in queues],
            "abandoned_packets": [queue.lost for queue in queues],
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
    def __init__(self, form: Waveform, user: int, simulation: int | None = None) -> None:
        """A simulated receiver is named by the seed and the number of its simulation."""
        self._form, self._user = form, user
        self._coders: dict[Modulation, WordCoder] = {}
        self._reassembly = Reassembly(
            _name(2**16, None if simulation is None else form.seed, 1 + (simulation or 0))
        )
        self._words = self._failed_words = 0
        self._first_frame_at: float | None = None

    def take(self, frame: Frame) -> Unpacked:
        words: list[bytes | None] = []
        errors, information = np.zeros(0, int), None
        if frame.symbols is not None and frame.stream <= len(ldpc.RATES):
            if self._first_frame_at is None:
                self._first_frame_at = frame.position
            if frame.modulation not in self._coders:
                self._coders[frame.modulation] = _coder(self._form, self._user, frame.modulation)
            coder, rate = self._coders[frame.modulation], ldpc.RATES[frame.stream - 1]
            words, errors, information = coder.decode(frame.number, rate, frame.symbols)
            self._words += len(words)
            self._failed_words += words.count(None)
        from_start = (frame.number - 1) * self._form.samples < frame.position
        packets, answer = self._reassembly.take(frame.session, frame.number, words, from_start)
        answer = answer._replace(information=information or 0)
        return Unpacked(packets, answer.pack(len(words)), errors)

    def figures(self, samples: int) -> dict[str, Any]:
        """The goodput is in bits a sample, from the first frame that served this user."""
        counts = self._reassembly.counts
        since = samples - (samples if self._first_frame_at is None else self._first_frame_at)
        return {
            **counts,
            "packet_loss": loss(counts["packets"], counts["lost_packets"], self._failed_words),
            **goodput(counts["delivered_bytes"], since),
            "words": self._words,
            "failed_words": self._failed_words,
        }


def goodput(delivered_bytes: int, samples: float) -> dict[str, float]:
    rate = 8 * delivered_bytes / samples if samples > 0 else 0.0
    return {"goodput": rate, "goodput_bits_per_sample": rate}


def loss(packets: int, lost: int, failed_words: int) -> float | None:
    """A receiver that decodes nothing cannot know how many packets it misses."""
    if packets + lost:
        return lost / (packets + lost)
    return 1.0 if failed_words else None
