"""The settings of one simulated closed loop."""

import math
from dataclasses import dataclass, field, replace

from ..channels.air import Air
from ..channels.disturbances import Disturbances
from ..channels.room import Room
from ..channels.spec import MOST_COHERENCE, ChannelSpec
from ..common.faults import SettingError
from ..common.settings import keywords, pick, store
from ..link.settings import TransmitterSettings
from ..precoding.methods import check_method, each_of, named
from ..waveforms.interface import Waveform
from .propagation import simulated_air
from .scenario import Scenario

# A receiver looks past a frame's end, so a report shapes the next but one.
_LEAST_FEEDBACK_FRAMES = 2


@dataclass(frozen=True)
class LoopSettings:
    waveform: Waveform
    transmitter: TransmitterSettings
    channel: ChannelSpec  # its own coherence is not used
    room: Room
    snr_db: float = 30.0
    impaired: bool = True
    symbols: int = 0  # vectors; 0 runs in one placement, until any traffic has all been sent
    coherence: int | None = None  # symbols for which a placement lasts; None for a few frames
    disturbances: Disturbances = Disturbances()
    scenario: Scenario = field(init=False)  # the same link with bare symbols and true CSI

    def __post_init__(self) -> None:
        spec, length = self.channel, self.waveform.symbols
        if (peak_db := self.disturbances.peak_snr_db) is not None:
            gain = self.waveform.modulator(self.transmitter.first_backoff_db).gain
            store(self, snr_db=round(peak_db + 10 * math.log10(gain**2 / spec.antennas), 6))
        frames = 1 if spec.doppler else self.feedback_frames + self.waveform.served_frames
        while math.gcd(frames, len(each_of(self.transmitter.method))) > 1:
            frames += 1  # or one method would always have a room's first frame, with the least CSI
        if not spec.doppler and (not self.symbols or self.transmitter.record_csi):
            frames = MOST_COHERENCE // length
        spec = replace(
            spec, coherence=frames * length if self.coherence is None else self.coherence
        )
        shared = keywords(self.transmitter) | self.waveform.modulation._asdict()
        shared["scheduled"] = self.transmitter.schedule == "fair"
        shared["method"], *others = each_of(self.transmitter.method)
        store(self, scenario=pick(Scenario, shared, channel=spec, snr_db=self.snr_db))
        # So that the transmitter and the receivers hold the same version of a user's files.
        methods = [self.scenario.method, *(check_method(name, 1, 1) for name in others)]
        store(self, transmitter=replace(self.transmitter, method=named(methods)))
        self.room.dopplers_hz(spec.users)
        if not spec.perfect_csi:
            raise SettingError(
                "with frames the receivers measure the CSI; leave out its error and delay"
            )
        if spec.doppler and len(self.waveform.carriers) > 1:
            raise SettingError("with OFDM, give the Doppler in hertz, as --doppler-hz")
        frames, rest = divmod(spec.coherence, length)
        least = 1 if self.moves else self.feedback_frames + 1
        if rest or frames < least:
            raise SettingError(
                f"this run sends frames, so --coherence must be {least} or more whole frames of "
                f"{length} symbols, such as {max(least, frames) * length}"
            )

    @property
    def moves(self) -> bool:
        return bool(self.channel.doppler or self.room.doppler_hz or self.replays)

    @property
    def replays(self) -> bool:
        """Tells whether the room is a recording, which moves by itself."""
        file = self.channel.file
        return bool(file and file.step_seconds and len(self.waveform.carriers) > 1)

    @property
    def frame_seconds(self) -> float:
        return self.waveform.samples / self.room.sample_rate

    @property
    def feedback_frames(self) -> int:
        """The number of frames from one that is measured to the one that its report shapes."""
        delay = self.room.feedback_delay / self.frame_seconds
        return max(_LEAST_FEEDBACK_FRAMES, math.ceil(delay - 1e-9))

    @property
    def placement_frames(self) -> int:
        """The frames for which one draw of the channel lasts. Each starts with pilots alone."""
        lasts = self.moves or not self.symbols
        return 2**62 if lasts else self.scenario.channel.coherence // self.waveform.symbols

    @property
    def rooms(self) -> float:
        """The number of independent rooms that a run sees. A Doppler cycle counts as one."""
        frames = math.ceil(self.symbols / self.waveform.vectors)
        if self.moves:
            return frames * self.frame_seconds * self.room.doppler_hz
        return frames / (self.placement_frames - self.feedback_frames)

    def air(self, amplitude: float) -> Air:
        """Makes the air, whose noise is set against a transmitter with this back-off gain."""
        own = self.waveform, self.scenario.channel, self.room, self.scenario.noise_power, amplitude
        return simulated_air(*own, self.impaired, disturbances=self.disturbances)
