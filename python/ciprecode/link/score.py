"""One user's frames against the seeded payload, or against their decoded words."""

import numpy as np

from ..coding.payload import Payload
from ..waveforms.interface import FRAME_NUMBERS, Frame, Waveform
from .metrics import ErrorRate, FrameCounts, LastFrame
from .tally import Tally

_TALLY_FRAMES = 256
_SLACK = 0.01  # frames, for a drifting clock
_PATIENCE = 0.75  # frames: a receiver looks past a frame's end before it gives the frame out


class Score:
    """Missed frames are counted apart: their bits are in neither `bits` nor `bit_errors`.

    Between two frames their numbers tell how many were missed. Before the first, after the last and
    across a restart of the transmitter, it is as many as the samples had room for.
    """

    def __init__(self, waveform: Waveform, user: int, cluster_frames: int = 1) -> None:
        self.frames = self.missed = self.unserved = self.restarts = 0
        self.last: Frame | None = None
        self._length, self._frame_samples = waveform.vectors, waveform.samples
        self._payload = Payload([user], 256, waveform.seed)  # whole bytes, to be cut to any order
        self._tally, self._cluster_frames = Tally(1, 1, 1), cluster_frames
        self._untallied: list[tuple[int, int, int]] = []  # cluster, errors and bits

    def add(self, frame: Frame, word_errors: tuple[int, int] | None = None) -> tuple[int, int]:
        """Counts a frame, and returns its wrong bits and all its bits.

        With packets, only the words that decoded tell which bits were sent.
        """
        if self.last is None:
            self.missed = min(frame.number, self._room_before(frame.position))
        else:
            skipped = (frame.number - self.last.number - 1) % FRAME_NUMBERS
            if skipped < FRAME_NUMBERS // 2:
                self.missed += skipped
            else:
                self.missed += self._room_before(frame.position)
                self.restarts += 1
        self.frames, self.last = self.frames + 1, frame
        if frame.symbols is None:
            self.unserved += 1
            return 0, 0
        start, modulation = frame.number * self._length, frame.modulation
        if word_errors is None:
            sent = self._payload.values(start, self._length)[:, 0] & np.uint8(modulation.order - 1)
            wrong = int(modulation.bit_errors(frame.symbols, sent).sum(dtype=np.int64))
            word_errors = wrong, self._length * modulation.bits
        if word_errors[1]:
            self._untallied.append((frame.number // self._cluster_frames, *word_errors))
        if len(self._untallied) >= _TALLY_FRAMES:
            self.errors()
        return word_errors

    def errors(self) -> ErrorRate:
        """Returns the BER so far. Frames are tallied in batches, since each call has a cost."""
        if self._untallied:
            clusters, errors, bits = np.array(self._untallied).T
            self._tally.add_clusters(clusters, errors[:, None], bits)
            self._untallied.clear()
        return self._tally.total()

    def _room_before(self, sample: float) -> int:
        """Whole frames from the end of the last one heard."""
        start = self.last.position + self._frame_samples if self.last else 0
        return max(0, int((sample - start) / self._frame_samples + _SLACK))

    def frame_counts(self, samples: int) -> FrameCounts:
        """Returns the counts after the receiver has taken this many samples."""
        overdue = self._room_before(samples - _PATIENCE * self._frame_samples)
        return FrameCounts(self.frames, self.missed + overdue, self.unserved)

    def last_frame(self) -> LastFrame | None:
        if (last := self.last) is None:
            return None
        snr_db = float(10 * np.log10(np.mean(np.abs(last.row) ** 2) / last.noise_power))
        return LastFrame(snr_db, float(last.clock_ppm), float(last.carrier_offset))
