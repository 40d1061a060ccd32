"""One user's packets at its receiver: from a frame's symbols to packets and an acknowledgement."""

from typing import NamedTuple

from ..coding import ldpc
from ..coding.code_words import WordCoder
from ..coding.constellations import Modulation
from ..waveforms.interface import Frame, Waveform
from .arq.reassembly import Reassembly
from .arq.sessions import draw_id, methods_in_turn
from .metrics import PacketMetrics, goodput


class Unpacked(NamedTuple):
    packets: list[bytes]
    acknowledgement: bytes
    errors: tuple[int, int]  # wrong bits before decoding, and all bits, of the words that decoded


class PacketSink:
    def __init__(self, waveform: Waveform, user: int, simulation: int | None = None) -> None:
        """A simulated receiver is named by the seed and the number of its simulation."""
        self._waveform, self._user = waveform, user
        self._coders: dict[tuple[Modulation, int], WordCoder] = {}
        self._reassembly = Reassembly(
            draw_id(2**16, None if simulation is None else waveform.seed, 1 + (simulation or 0))
        )
        self._words = self._failed_words = 0
        self._first_frame_at: float | None = None

    def take(self, frame: Frame) -> Unpacked:
        words: list[bytes | None] = []
        wrong, bits, information = 0, 0, None
        if frame.symbols is not None and frame.rate_index <= len(ldpc.RATES):
            if self._first_frame_at is None:
                self._first_frame_at = frame.position
            # Each method has errors of its own kind, so soft bits are learned for each apart.
            kind = frame.modulation, frame.number % methods_in_turn(frame.session)
            if kind not in self._coders:
                sizes = self._waveform.vectors, len(self._waveform.carriers)
                self._coders[kind] = WordCoder(self._user, frame.modulation, *sizes)
            coder, rate = self._coders[kind], ldpc.RATES[frame.rate_index - 1]
            words, wrong, bits, information = coder.decode(
                frame.number, rate, frame.symbols, frame.quality.trust
            )
            self._words += len(words)
            self._failed_words += words.count(None)
        from_start = (frame.number - 1) * self._waveform.samples < frame.position
        packets, answer = self._reassembly.take(frame.session, frame.number, words, from_start)
        answer = answer._replace(information=information or 0)
        return Unpacked(packets, answer.pack(len(words)), (wrong, bits))

    def metrics(self, samples: int, sample_rate: float | None) -> PacketMetrics:
        """Returns the counts after the receiver has taken this many samples."""
        counts = self._reassembly.counts
        since = 0 if self._first_frame_at is None else samples - self._first_frame_at
        rates = goodput(counts["delivered_bytes"], since, sample_rate)
        return PacketMetrics(**counts, words=self._words, failed_words=self._failed_words, **rates)
