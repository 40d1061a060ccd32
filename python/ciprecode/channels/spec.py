"""A channel over time, and the transmitter's knowledge of it."""

from dataclasses import dataclass

from ..common import checks
from ..common.settings import store
from ..precoding.runs import Runs, span
from .files.channel_file import ChannelFile
from .models import ChannelSource, Estimate, rayleigh

MOST_COHERENCE = 2**32 - 1  # what a CSI message can say


@dataclass(frozen=True)
class ChannelSpec:
    users: int
    antennas: int
    seed: int = 0
    coherence: int = 1  # symbols a matrix
    doppler: float = 0.0  # cycles a symbol; 0 makes matrices independent
    csi_error_db: float | None = None  # error power over mean channel gain
    csi_delay: int = 0  # symbols, rounded up to whole matrices
    file: ChannelFile | None = None

    def __post_init__(self) -> None:
        users, antennas = checks.size(self.users, self.antennas)
        store(self, users=users, antennas=antennas, seed=checks.seed(self.seed))
        store(self, coherence=checks.whole("coherence", self.coherence, most=MOST_COHERENCE))
        store(self, doppler=checks.number("doppler (cycles a symbol)", self.doppler, 0, 0.5))
        store(self, csi_delay=checks.whole("csi_delay", self.csi_delay, least=0))
        if self.csi_error_db is not None:
            store(self, csi_error_db=checks.number("csi_error_db", self.csi_error_db, -300, 100))
        if self.csi_delay and not (self.doppler or self.file):
            raise checks.SettingError(
                "delayed CSI says nothing of independent matrices; give a Doppler or a file"
            )
        if self.file and self.doppler:
            raise checks.SettingError(
                "a channel file brings its own changes; leave out the Doppler"
            )
        if self.file and self.file.shape != (self.users, self.antennas):
            raise checks.SettingError(
                f"{self.file.path} holds {self.file.shape[0]} x {self.file.shape[1]} matrices, "
                f"not {self.users} x {self.antennas}"
            )

    def truth(self) -> ChannelSource:
        if self.file:
            self.file.require_usable()
        return self.file or rayleigh(
            self.users, self.antennas, self.seed, self.doppler * self.coherence
        )

    @property
    def perfect_csi(self) -> bool:
        return self.csi_error_db is None and self.csi_delay == 0

    def estimate(self) -> ChannelSource:
        if self.perfect_csi:
            return self.truth()
        delay = -(-self.csi_delay // self.coherence)
        return Estimate(self.truth(), self.seed, self.csi_error_db, delay)

    def runs(self, source: ChannelSource, start: int, count: int) -> Runs:
        first, lengths = span(start, count, self.coherence)
        return Runs(source.read(first, len(lengths)), lengths)

    def cluster_symbols(self, symbols: int) -> int:
        """Returns how many symbols' errors hang together, in a run of this length.

        A channel that never changes in the run is taken as given, and its symbols as independent.
        """
        cluster = max(self.coherence, round(1 / self.doppler) if self.doppler else 1)
        return cluster if cluster < symbols and not (self.file and self.file.count == 1) else 1
