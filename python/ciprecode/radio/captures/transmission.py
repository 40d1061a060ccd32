"""Captures: a folder with one SigMF recording for each antenna. See docs/frames.md."""

from dataclasses import MISSING, asdict, dataclass, fields
from pathlib import Path
from typing import Any

from ...channels.files.channel_file import ChannelFile
from ...channels.room import Room
from ...channels.spec import ChannelSpec
from ...common import checks
from ...common.settings import pick
from ...csi.recordings.as_channel import open_channel
from ...csi.wire.native_format import MAX_HOLD
from ...precoding.methods import has_receive
from ...simulation.scenario import Scenario
from ...waveforms.interface import Waveform
from ...waveforms.kinds import make_waveform
from ...waveforms.settings import WaveformSettings
from .sample_files import sigmf_metadata

VERSION = 2  # written only when version 1 could not say it
KEY = "ciprecode:transmission"
_FIRST_READINGS = 4  # the settings for a channel file that version 1 has


@dataclass
class Transmission:
    """What a receiver needs to know of a capture."""

    users: int
    antennas: int
    order: int
    seed: int
    method: str
    frame_symbols: int  # 0 for bare symbols
    samples_per_symbol: int
    gain: float
    coherence: int
    doppler: float
    channel: str  # "rayleigh", "file", or "socket" when it is not known
    file: dict[str, Any] | None  # path, variable, axes, normalize
    # From version 2 on:
    family: str = "psk"
    ofdm: dict[str, Any] | None = None  # subcarriers, prefix, and the room's settings
    needs_receive: bool = False  # its method has a receiving side

    @classmethod
    def of(
        cls,
        scenario: Scenario,
        waveform: Waveform | None,
        room: Room | None,
        gain: float,
        channel_known: bool,
    ) -> "Transmission":
        spec, file = scenario.channel, scenario.channel.file
        reading = {"path": str(file.path.resolve()), **file.settings()} if file else None
        if reading and file and (reading.get("pick_users") or reading.get("pick_antennas")):
            reading["size"] = file.asked_size
        own, ofdm = waveform.settings if waveform else None, None
        if room and own and own.waveform == "ofdm":
            ofdm = {"subcarriers": own.subcarriers, "prefix": own.prefix, "room": asdict(room)}
        return cls(
            users=spec.users,
            antennas=spec.antennas,
            order=scenario.order,
            seed=spec.seed,
            method=str(scenario.method),
            frame_symbols=waveform.symbols if waveform else 0,
            samples_per_symbol=own.samples_per_symbol if own and not ofdm else 1,
            gain=gain,
            coherence=MAX_HOLD if waveform else spec.coherence,  # frames keep to the first matrix
            doppler=spec.doppler,
            channel="file" if file else "rayleigh" if channel_known else "socket",
            file=reading,
            family=scenario.family,
            ofdm=ofdm,
            needs_receive=has_receive(scenario.method),
        )

    def stored(self) -> dict[str, Any]:
        values, later = asdict(self), [f for f in fields(self) if f.default is not MISSING]
        more_reading = len(self.file or ()) > _FIRST_READINGS
        if more_reading or any(values[field.name] != field.default for field in later):
            return {"version": VERSION, **values}
        return {"version": 1, **{name: values[name] for name in _names(1)}}

    def waveform(self) -> Waveform | None:
        if not self.frame_symbols:
            return None
        own = {"waveform": "ofdm", **self.ofdm} if self.ofdm else {}
        return make_waveform(pick(WaveformSettings, vars(self) | own))

    def room(self) -> Room:
        return Room(**self.ofdm["room"]) if self.ofdm else Room()

    def channel_spec(self, file: ChannelFile | None, coherence: int | None) -> ChannelSpec:
        """The channel that it was precoded for, unless a file or a coherence is given."""
        if file is None and self.channel == "socket":
            raise ValueError(
                "this capture's CSI came from a socket; give the channel with --channel"
            )
        if file is None and self.file:
            if not Path(self.file["path"]).is_file():
                raise FileNotFoundError(
                    f"{self.file['path']} has gone; give its new place with --channel"
                )
            reading = dict(self.file)
            size = reading.pop("size", (self.users, self.antennas))
            file = open_channel(reading.pop("path"), *size, **reading)
        hold = self.coherence if coherence is None else coherence
        return ChannelSpec(
            self.users, self.antennas, self.seed, hold, 0 if file else self.doppler, file=file
        )


def _names(version: int) -> list[str]:
    return [f.name for f in fields(Transmission) if version > 1 or f.default is MISSING]


def stem(folder: Path, antenna: int) -> Path:
    return folder / f"antenna{antenna}"


def read_transmission(folder: Path) -> Transmission:
    meta = stem(folder, 0).with_suffix(".sigmf-meta")
    settings = sigmf_metadata(meta)["global"].get(KEY) if meta.is_file() else None
    if not isinstance(settings, dict):
        raise ValueError(f"{folder} is not a capture made by `ciprecode transmit --sink file`")
    if settings.get("version") not in range(1, VERSION + 1):
        raise ValueError(
            f"{folder} has capture version {settings.get('version')}; upgrade gr-ciprecode"
        )
    try:
        names = _names(1) + (["family"] if settings["version"] > 1 else [])
        names += [name for name in _names(settings["version"]) if name in settings]
        sent = Transmission(**{name: settings[name] for name in names})
    except KeyError as error:
        raise ValueError(
            f"{meta} lacks {error}; it is damaged, or needs an upgrade of gr-ciprecode"
        ) from None
    checks.size(sent.users, sent.antennas)
    checks.number("gain", sent.gain, least=0)
    return sent


def antenna_paths(folder: Path, antennas: int) -> list[Path]:
    return [stem(folder, antenna).with_suffix(".sigmf-data") for antenna in range(antennas)]
