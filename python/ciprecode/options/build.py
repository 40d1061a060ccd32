"""Building settings from the options that several commands share."""

from dataclasses import fields, replace
from typing import Any

from ..channels.disturbances import Disturbances
from ..channels.files.channel_file import ChannelFile
from ..channels.room import Room
from ..channels.spec import MOST_COHERENCE, ChannelSpec
from ..coding.constellations import MODULATIONS
from ..common.faults import SettingError, log
from ..common.settings import pick
from ..csi.recordings.as_channel import open_channel
from ..link.pacing import feedback_frames
from ..link.settings import TransmitterSettings
from ..radio.settings import RadioSettings
from ..simulation.scenario import Scenario
from ..simulation.settings import LoopSettings
from ..waveforms.interface import Waveform
from ..waveforms.kinds import frame_symbols_for, make_waveform
from ..waveforms.settings import WaveformSettings
from .link import ANTENNAS, USERS, is_framed
from .parser import Arguments, flag
from .room import READING, ROOM_NAMES

AIR_RATE = 1e6  # samples a second, by default


def radio(arguments: Arguments) -> RadioSettings:
    if arguments.frequency is None:
        raise SettingError("a radio needs --frequency; choose one that you may use")
    own = {"sample_rate": arguments.rate or AIR_RATE, "antenna": arguments.antenna_port}
    return pick(RadioSettings, vars(arguments) | own)


def transmitter(arguments: Arguments, **others: Any) -> TransmitterSettings:
    """Builds the transmitter's settings. Options that are None keep the settings' defaults."""
    given = {name: value for name, value in vars(arguments).items() if value is not None}
    payload = "packets" if given.get("packets") else "seeded"
    return pick(TransmitterSettings, given, payload=payload, **others)


def refuse_what_needs_frames(arguments: Arguments) -> None:
    for option, given in {"--log": arguments.log, "--record-csi": arguments.record_csi}.items():
        if given and not is_framed(arguments):
            raise SettingError(f"{option} needs frames; add --waveform ofdm or --framed")


def channel_file(
    arguments: Arguments, users: int | None, antennas: int | None
) -> ChannelFile | None:
    if not arguments.channel:
        if given := [name for name in READING if getattr(arguments, name)]:
            raise SettingError(f"{flag(given[0])} needs --channel FILE")
        return None
    reading = {name: getattr(arguments, name) for name in READING}
    # What goes to a socket or a capture must keep its place in time.
    simulated = arguments.command in ("loopback", "sweep", "air", "rehearse")
    file = open_channel(arguments.channel, users, antennas, skip_zeros=simulated, **reading)
    log.info(
        "%s: %s as %s; %d matrices of %d users x %d antennas%s",
        *(file.path.name, file.variable, ",".join(file.axes), file.count, *file.shape),
        f", recorded at {file.sample_rate / 1e6:g} Msample/s" if file.sample_rate else "",
    )
    return file


def size(
    users: int | None, antennas: int | None, file: ChannelFile | None = None
) -> tuple[int, int]:
    if file:
        return file.shape
    return USERS if users is None else users, ANTENNAS if antennas is None else antennas


def channel_spec(arguments: Arguments, file: ChannelFile | None = None) -> ChannelSpec:
    file = file or channel_file(arguments, arguments.users, arguments.antennas)
    users, antennas = size(arguments.users, arguments.antennas, file)
    coherence = 1 if arguments.coherence is None else arguments.coherence
    return pick(
        ChannelSpec, vars(arguments), users=users, antennas=antennas, coherence=coherence, file=file
    )


def scenario(arguments: Arguments, spec: ChannelSpec, method: str) -> Scenario:
    """Builds the link of bare symbols that is nearest to these options."""
    order, family = MODULATIONS.get(arguments.modulation, MODULATIONS["qpsk"])
    scheduled = getattr(arguments, "schedule", "") == "fair"
    return Scenario(spec, order, method, arguments.snr_db, arguments.solver, family, scheduled)


def waveform(arguments: Arguments, users: int, antennas: int, rate: float) -> Waveform:
    """`rate` is the link's, unless --rate is given."""
    own: dict[str, Any] = {"users": users, "antennas": antennas, "order": "auto"}
    if arguments.modulation != "auto":
        own |= MODULATIONS[arguments.modulation]._asdict()
    name = arguments.waveform or "single-carrier"
    settings = pick(WaveformSettings, vars(arguments), waveform=name, **own)
    if arguments.frame_duration:
        samples = arguments.frame_duration * (arguments.rate or rate)
        settings = replace(settings, frame_symbols=frame_symbols_for(settings, samples))
    return make_waveform(settings)


def room(arguments: Arguments, file: ChannelFile | None) -> Room:
    """Builds the simulated room. A channel file's spacing or own rate sets the default rate."""
    given = vars(arguments) | {"sample_rate": arguments.rate}
    chosen = {f.name: given[f.name] for f in fields(Room) if given.get(f.name) is not None}
    ofdm = arguments.waveform == "ofdm"
    if not ofdm and (wrong := chosen.keys() - {"sample_rate", "feedback_delay"}):
        raise SettingError(f"{flag(min(wrong))} needs --waveform ofdm")
    if file and chosen.get("delay_spread"):
        raise SettingError("a channel file brings its own multipath; leave out --delay-spread")
    if file:
        chosen["delay_spread"] = 0.0
    if file and (spacing := file.given_spacing) and "sample_rate" not in chosen:
        width = arguments.subcarriers if ofdm else 1
        chosen["sample_rate"] = 1 / spacing if "tap" in file.axes else spacing * width
    if file and file.sample_rate:
        chosen.setdefault("sample_rate", file.sample_rate)
    return Room(**chosen)


def air_rate(arguments: Arguments, file: ChannelFile | None) -> float:
    return arguments.rate or (file.sample_rate if file else 0) or AIR_RATE


def disturbances(arguments: Arguments) -> Disturbances:
    given = {name: value for name, value in vars(arguments).items() if value is not None}
    chosen = given.keys() & {field.name for field in fields(Disturbances)}
    if chosen and arguments.waveform != "ofdm":
        raise SettingError(f"{flag(min(chosen))} needs --waveform ofdm")
    return pick(Disturbances, given)


def loop(arguments: Arguments, spec: ChannelSpec, method: str) -> LoopSettings:
    air = room(arguments, spec.file)
    frames = waveform(arguments, spec.users, spec.antennas, air.sample_rate)
    if arguments.command == "loopback" and arguments.max_delay and not air.feedback_delay:
        seconds = frames.samples / air.sample_rate
        air = replace(air, feedback_delay=seconds * feedback_frames(seconds, arguments.max_delay))
    stays = arguments.command == "loopback" and arguments.rig and arguments.coherence is None
    return pick(
        LoopSettings,
        vars(arguments),
        coherence=MOST_COHERENCE // frames.symbols * frames.symbols
        if stays
        else getattr(arguments, "coherence", None),
        waveform=frames,
        transmitter=transmitter(arguments, method=method),
        channel=spec,
        room=air,
        disturbances=disturbances(arguments),
        impaired=not getattr(arguments, "no_impairments", False),
    )


def refuse_room(arguments: Arguments) -> None:
    if given := [name for name in ROOM_NAMES if getattr(arguments, name) is not None]:
        raise SettingError(f"{flag(given[0])} needs --waveform ofdm")
