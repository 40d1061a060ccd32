"""Captures: a folder with one SigMF recording for each antenna. See docs/frames.md."""

import json
import shutil
from dataclasses import MISSING, asdict, dataclass, fields
from pathlib import Path
from typing import Any

from gnuradio import blocks, gr
from sigmf import SigMFFile

from .. import __version__, checks
from ..channels.channel_file import ChannelFile
from ..channels.room import Room
from ..channels.spec import ChannelSpec
from ..csi.files import open_channel
from ..csi.native_format import MAX_HOLD
from ..link.scenario import Scenario
from ..waveforms.choice import make_waveform
from ..waveforms.interface import Waveform

VERSION = 2  # written only when version 1 could not say it
_KEY = "ciprecode:transmission"
_SAMPLE_BYTES = 8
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

    @classmethod
    def of(
        cls,
        scenario: Scenario,
        form: Waveform | None,
        room: Room | None,
        gain: float,
        channel_known: bool,
    ) -> "Transmission":
        spec, file = scenario.channel, scenario.channel.file
        reading = None
        if file:
            reading = {
                "path": str(file.path.resolve()),
                "variable": file.variable,
                "axes": ",".join(file.axes),
                "normalize": file.normalized,
            }
            reading |= {"spacing": file.given_spacing} if file.given_spacing else {}
        own: dict[str, Any] = form.settings() if form else {}
        ofdm = None
        if room and own.get("waveform") == "ofdm":
            ofdm = {
                "subcarriers": own["subcarriers"],
                "prefix": own["prefix"],
                "room": asdict(room),
            }
        return cls(
            users=spec.users,
            antennas=spec.antennas,
            order=scenario.order,
            seed=spec.seed,
            method=scenario.method,
            frame_symbols=form.symbols if form else 0,
            samples_per_symbol=own.get("samples_per_symbol", 1),
            gain=gain,
            coherence=MAX_HOLD if form else spec.coherence,  # frames keep to the first matrix
            doppler=spec.doppler,
            channel="file" if file else "rayleigh" if channel_known else "socket",
            file=reading,
            family=scenario.family,
            ofdm=ofdm,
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
        own: dict[str, Any] = {"samples_per_symbol": self.samples_per_symbol}
        if self.ofdm:
            own = {"waveform": "ofdm", **{key: self.ofdm[key] for key in ("subcarriers", "prefix")}}
        own |= {"family": self.family, "seed": self.seed, "frame_symbols": self.frame_symbols}
        return make_waveform(self.users, self.antennas, self.order, **own)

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
            file = open_channel(reading.pop("path"), self.users, self.antennas, **reading)
        hold = self.coherence if coherence is None else coherence
        return ChannelSpec(
            self.users, self.antennas, self.seed, hold, 0 if file else self.doppler, file=file
        )


def _names(version: int) -> list[str]:
    return [f.name for f in fields(Transmission) if version > 1 or f.default is MISSING]


def _stem(folder: Path, antenna: int) -> Path:
    return folder / f"antenna{antenna}"


def open_sinks(
    folder: Path,
    sent: Transmission,
    sample_rate: float | None,
    frequency: float | None,
    samples: int,
) -> list[Any]:
    """Writes the metadata first, so that a killed run leaves a capture that opens."""
    folder.mkdir(parents=True, exist_ok=True)
    if any(folder.glob("antenna*.sigmf-*")):
        raise FileExistsError(f"{folder} already holds a capture; name another folder, or empty it")
    needed = samples * sent.antennas * _SAMPLE_BYTES
    if needed > shutil.disk_usage(folder).free:
        raise OSError(f"the capture needs {needed / 1e9:.1f} GB, which {folder} does not have free")
    stored = sent.stored()

    def open_sink(stem: Path, datatype: str, size: int, description: str, **own: int) -> Any:
        extension = {"name": "ciprecode", "version": f"{stored['version']}.0.0", "optional": True}
        recording = SigMFFile(
            global_info={
                "core:datatype": datatype,
                **({"core:sample_rate": sample_rate} if sample_rate else {}),
                "core:recorder": f"gr-ciprecode {__version__}",
                "core:description": description,
                "core:extensions": [extension],
                _KEY: stored | own,
            }
        )
        recording.add_capture(0, {"core:frequency": frequency} if frequency else {})
        recording.tofile(str(stem))
        return blocks.file_sink(size, f"{stem}.sigmf-data")

    text = "precoded transmit signal of antenna"
    sinks = [
        open_sink(_stem(folder, n), "cf32_le", gr.sizeof_gr_complex, f"{text} {n}", antenna=n)
        for n in range(sent.antennas)
    ]
    if sent.family == "qam" and not sent.frame_symbols:
        sinks.append(open_sink(folder / "gain", "rf32_le", gr.sizeof_float, "each vector's gain"))
    return sinks


def open_gain(folder: Path) -> Any:
    path = folder / "gain.sigmf-data"
    if not path.is_file() or not path.stat().st_size:
        raise FileNotFoundError(f"{path} is missing or empty, and QAM cannot be decided without it")
    return blocks.file_source(gr.sizeof_float, str(path))


def _global_fields(meta: Path) -> dict[str, Any]:
    try:
        return dict(SigMFFile(json.loads(meta.read_text("utf-8-sig"))).get_global_info())
    except OSError:
        raise
    except Exception as error:  # the library has no one error for metadata of the wrong form
        raise ValueError(f"{meta} is not SigMF metadata: {error}") from error


def read_transmission(folder: Path) -> Transmission:
    meta = _stem(folder, 0).with_suffix(".sigmf-meta")
    settings = _global_fields(meta).get(_KEY) if meta.is_file() else None
    if not isinstance(settings, dict):
        raise ValueError(f"{folder} is not a capture made by `ciprecode transmit --sink file`")
    if settings.get("version") not in range(1, VERSION + 1):
        raise ValueError(
            f"{folder} has capture version {settings.get('version')}; upgrade gr-ciprecode"
        )
    try:
        names = _names(1) + ["family"] * (settings["version"] > 1)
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
    return [_stem(folder, antenna).with_suffix(".sigmf-data") for antenna in range(antennas)]


def open_source(graph: Any, path: Path) -> tuple[Any, int]:
    """A block that plays one SigMF recording or raw complex64 file, and its number of samples."""
    info = {}
    for suffix in (".sigmf-meta", ".sigmf-data"):
        path = Path(str(path).removesuffix(suffix))
    if Path(f"{path}.sigmf-meta").is_file():
        info = _global_fields(Path(f"{path}.sigmf-meta"))
    if info or Path(f"{path}.sigmf-data").is_file():
        path = Path(f"{path}.sigmf-data")
    if not path.is_file():
        raise FileNotFoundError(f"there is no recording {path}")
    datatype = info.get("core:datatype", "cf32_le")
    if datatype not in ("cf32_le", "ci16_le") or info.get("core:num_channels", 1) != 1:
        raise ValueError(f"{path} must hold one channel of cf32_le or ci16_le; convert it")
    size = _SAMPLE_BYTES if datatype == "cf32_le" else 4
    samples = path.stat().st_size // size
    if samples == 0:
        raise ValueError(f"{path} holds no samples")
    source = blocks.file_source(size, str(path), False, 0, samples)
    if datatype == "cf32_le":
        return source, samples
    converter = blocks.interleaved_short_to_complex(True, False, 32768.0)
    graph.connect(source, converter)
    return converter, samples
