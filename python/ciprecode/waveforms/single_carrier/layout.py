"""Where everything lies in a frame, and its known symbols. See docs/frames.md."""

import math

import numpy as np

from ...common import checks
from ...common.seeded import Purpose, Sequence
from ..interface import NUMBER_BITS
from ..settings import WaveformSettings

VERSION = 1
PERIOD = 16  # of the preamble
PREAMBLE = 3 * PERIOD
CHECK_BITS = 16
HEADER_COPIES = 3
MOST_OVERHEAD = 0.15
_DEFAULT_LENGTHS = (2048, 4096, 8192, 16384)
_LEAST_GROUPS = 5


class Layout:
    """The places of a frame's parts, counted in symbols, and its known symbols."""

    def __init__(self, settings: WaveformSettings) -> None:
        self.modulation = settings.modulation()
        if self.modulation.is_qam:
            raise checks.SettingError(
                "single-carrier frames (format 1) cannot carry QAM, since they give a receiver no "
                "gain; use PSK, or the OFDM waveform"
            )
        self.users, self.antennas = checks.size(settings.users, settings.antennas)
        self.order, self.seed = self.modulation.order, checks.seed(settings.seed)
        self.sps = checks.whole("samples_per_symbol", settings.samples_per_symbol, 2, 64)
        self.pilot_count = self.antennas * max(16, math.ceil(128 / self.antennas))
        self.header_bits = NUMBER_BITS + self.users + self.users % 2 + CHECK_BITS
        self.training_end = PREAMBLE + self.pilot_count
        self.header = slice(
            self.training_end, self.training_end + HEADER_COPIES * self.header_bits // 2
        )

        if (frame_symbols := settings.frame_symbols) == 0:
            fitting = [n for n in _DEFAULT_LENGTHS if self._known(n) <= MOST_OVERHEAD * n]
            frame_symbols = min(fitting, default=_DEFAULT_LENGTHS[-1])
        self.symbols = checks.whole("frame_symbols", frame_symbols, 2 * self._known(0), 2**16)
        self.samples = self.symbols * self.sps

        # Groups of one reference for each user, evenly spread from the header to the frame's end.
        groups, room = self._groups(self.symbols), self.symbols - self.users - self.header.stop
        starts = self.header.stop + np.arange(groups) * room // (groups - 1)
        self.references = starts[:, None] + np.arange(self.users)
        self.payload = np.setdiff1d(np.arange(self.header.stop, self.symbols), self.references)
        self.vectors, self.row_noise = len(self.payload), self.antennas / self.pilot_count
        self.training, self.header_beams = self._known_symbols()

    @property
    def overhead(self) -> float:
        return 1 - len(self.payload) / self.symbols

    def _groups(self, symbols: int) -> int:
        """Places the references so close that the frequency estimate cannot slip a cycle."""
        return max(_LEAST_GROUPS, math.ceil(symbols / (4 * self.pilot_count)) + 1)

    def _known(self, symbols: int) -> int:
        return self.header.stop + self._groups(symbols) * self.users

    def _known_symbols(self) -> tuple[np.ndarray, np.ndarray]:
        """Returns (symbols, antennas) arrays, with the power spread evenly over the antennas."""

        def random_phases(branch: int, rows: int, columns: int) -> np.ndarray:
            turns = Sequence(0, Purpose.TRAINING, branch).uniform(0, rows * columns)
            return np.exp(2j * np.pi * turns).reshape(rows, columns)

        antennas, count = self.antennas, self.pilot_count
        preamble = np.tile(random_phases(0, PERIOD, antennas), (PREAMBLE // PERIOD, 1))
        # Any Nt pilots in a row are orthogonal. The scrambler gives a sharp timing peak.
        tones = np.exp(2j * np.pi * np.outer(np.arange(count), np.arange(antennas)) / antennas)
        pilots = tones * random_phases(1, count, 1)
        beams = random_phases(2, self.header.stop - self.header.start, antennas)
        scale = antennas**-0.5
        training = np.vstack([preamble, pilots]) * scale
        return training.astype(np.complex64), (beams * scale).astype(np.complex64)
