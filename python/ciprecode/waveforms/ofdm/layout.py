"""Where everything lies in an OFDM frame, and its known cells. See docs/ofdm.md."""

import math

import numpy as np

from ...common import checks
from ...common.seeded import Purpose, Sequence
from ..settings import WaveformSettings
from .fields import coded_header_bits

SIZES = (64, 128, 256, 512, 1024)
MOST_SYMBOLS = 2**12 - 1
MOST_OVERHEAD = 0.15
USERS_A_REFERENCE_SYMBOL = 4
QAM_REFERENCE = 2.0  # its amplitude, beside that of the symbols
_PAYLOAD_STEP = 40.5  # symbols that hold a whole number of code words
_MOST_STEPS = 16
_FIRST_BRANCH = 16  # of the training's sequences; the lower ones are frame format 1's


def random_phases(branch: int, *shape: int) -> np.ndarray:
    turns = Sequence(0, Purpose.TRAINING, _FIRST_BRANCH + branch).uniform(0, math.prod(shape))
    return np.exp(2j * np.pi * turns).reshape(shape).astype(np.complex64)


class Layout:
    """Places a frame's parts. Times count OFDM symbols, and subcarriers count from the centre."""

    def __init__(self, settings: WaveformSettings) -> None:
        self.modulation = settings.modulation()
        self.users, self.antennas = checks.size(settings.users, settings.antennas)
        self.seed = checks.seed(settings.seed)
        if (subcarriers := settings.subcarriers) not in SIZES:
            raise checks.SettingError(f"subcarriers is {subcarriers!r}; choose one of {SIZES}")
        self.size = size = int(subcarriers)
        self.prefix = checks.whole("prefix", settings.prefix or size // 4, 4, size)
        self.period = size + self.prefix

        edge = 13 * size // 32
        self.used = np.delete(np.arange(-edge, edge + 1), edge)
        upper = 7 + 13 * np.arange(size // 32)
        self.pilots = np.concatenate([-upper[::-1], upper])
        self.data = np.setdiff1d(self.used, self.pilots)

        header_symbols = math.ceil(coded_header_bits(self.users) / (2 * len(self.data)))
        self.header = slice(2, 2 + header_symbols)
        self.training = slice(self.header.stop, self.header.stop + self.antennas)
        known = self.training.stop + math.ceil(self.users / USERS_A_REFERENCE_SYMBOL)
        frame_symbols = settings.frame_symbols or self._default_length(known)
        self.symbols = checks.whole("frame_symbols", frame_symbols, known + 8, MOST_SYMBOLS)
        self.payload = slice(known, self.symbols)
        self.samples = self.symbols * self.period
        self.vectors = (self.symbols - known) * len(self.data)

        self.opening = random_phases(0, 2, len(self.used))
        self.opening[0] *= np.float32(2**0.5) * (self.used % 2 == 0)  # so its halves are the same
        # Mirrored pilots cancel in pairs of symbols, or they would look like an I/Q imbalance.
        values = random_phases(1, self.symbols, len(upper))
        signs = 1 - 2 * (np.arange(self.symbols, dtype=np.float32)[:, None] % 2)
        self.pilot_values = np.hstack([signs * values[:, ::-1].conj(), values])
        self.opening[1, self.columns(self.pilots)] = self.pilot_values[1]
        self.header_scrambler = random_phases(2, header_symbols, len(self.data))
        self.training_scrambler = random_phases(3, len(self.data), self.antennas)
        # Another beam on each used subcarrier, so that no user is in a null on many.
        self.beams = random_phases(5, len(self.used), self.antennas)
        self.reference_values = random_phases(4, len(self.data))
        turns = np.outer(np.arange(self.antennas), np.arange(self.antennas)) / self.antennas
        self.training_code = (np.exp(2j * np.pi * turns) / self.antennas**0.5).astype(np.complex64)

    @property
    def overhead(self) -> float:
        """Besides the prefix and the guards."""
        return 1 - self.vectors / (self.symbols * len(self.used))

    def columns(self, subcarriers: np.ndarray) -> np.ndarray:
        """Returns the places of these subcarriers among the used ones."""
        return np.searchsorted(self.used, subcarriers)

    def references(self, users: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Returns each user's reference symbol, and its places among the data subcarriers."""
        symbols, firsts = np.divmod(users, USERS_A_REFERENCE_SYMBOL)
        comb = np.arange(0, len(self.data), USERS_A_REFERENCE_SYMBOL)
        return self.training.stop + symbols, firsts[:, None] + comb

    def _default_length(self, known: int) -> int:
        share = len(self.data) / len(self.used)
        for steps in range(1, _MOST_STEPS + 1):
            payload = math.ceil(steps * _PAYLOAD_STEP)
            if share * payload / (known + payload) >= 1 - MOST_OVERHEAD:
                break
        return known + payload
