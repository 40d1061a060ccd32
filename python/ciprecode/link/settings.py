"""The settings of the two ends. Each is the block parameter of the same name in docs/blocks.md."""

from dataclasses import dataclass

from ..common import checks
from ..common.settings import store
from ..csi.wire.endpoint import DEFAULT_ADDRESS
from ..mac.adaptation.schedule import SCHEDULES
from ..mac.source import CODE_RATES, RETRIES
from ..precoding.methods import named

PAYLOADS = ("seeded", "packets")


@dataclass(frozen=True)
class TransmitterSettings:
    method: str = "ci"  # or several with commas between, which take the frames in turn
    solver: str = "native"
    threads: int = 1
    noise_power: float = 1e-3  # for CSI that does not state its own
    backoff_db: float | str | None = None  # or "auto"
    predict: bool | None = None
    frames: int = 0  # 0 for no end
    payload: str = "seeded"
    schedule: str = "all"
    code_rate: str = "auto"
    retries: int = RETRIES
    csi_address: str = DEFAULT_ADDRESS  # empty for no socket
    csi_socket: str = "pull"
    csi_bind: bool = True
    csi_format: str = "native"
    csi_keys: str = ""
    csi_max_age: float = 1.0  # seconds
    record_csi: str = ""  # a new file for all CSI that comes

    def __post_init__(self) -> None:
        store(self, method=named(self.method))
        store(self, frames=checks.whole("frames", self.frames, least=0))
        if isinstance(self.backoff_db, str):
            if self.backoff_db.lower() != "auto":
                raise checks.SettingError(f'backoff_db is {self.backoff_db!r}; give dB, or "auto"')
            store(self, backoff_db="auto")
        if checks.one_of("payload", self.payload, PAYLOADS) == "packets":
            checks.one_of("code_rate", self.code_rate, CODE_RATES)
            store(self, retries=checks.whole("retries", self.retries, 0, 1000))
        if (
            checks.one_of("schedule", self.schedule, SCHEDULES) != "all"
            and self.payload != "packets"
        ):
            raise checks.SettingError('the fair schedule needs packets; give payload="packets"')

    @property
    def first_backoff_db(self) -> float | None:
        """The back-off to start with. None is the waveform's default."""
        return None if isinstance(self.backoff_db, str) else self.backoff_db


@dataclass(frozen=True)
class ReceiverSettings:
    csi_address: str = DEFAULT_ADDRESS  # empty for no reports
    csi_bind: bool = False
    csi_keys: str = ""
    report_status: bool | None = None
    method: str = ""  # the transmitter's, if that has a receiving side
