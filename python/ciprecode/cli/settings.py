"""The objects that the shared options describe."""

from dataclasses import fields
from typing import Any

from ..channels.channel_file import ChannelFile, Reading
from ..channels.room import Room
from ..channels.spec import ChannelSpec
from ..checks import SettingError
from ..coding.constellations import MODULATIONS
from ..csi.files import open_channel
from ..faults import log
from ..link.loop import LoopSettings
from ..link.scenario import Scenario
from ..waveforms.choice import make_waveform
from ..waveforms.interface import Waveform
from .options import ANTENNAS, ROOM_NAMES, USERS, Arguments

READING = [field.name for field in fields(Reading)]


def radio_options(arguments: Arguments) -> dict[str, Any]:
    if arguments.frequency is None:
        raise SettingError("a USRP needs --frequency; choose one that you may use")
    names = "frequency", "lo_offset", "device_args", "subdev", "gain", "clock_source", "time_source"
    own = {"sample_rate": arguments.rate or 1e6, "antenna": arguments.antenna_port}
    return {name: getattr(arguments, name) for name in names} | own


def refuse_log(arguments: Arguments) -> None:
    if arguments.log and not is_framed(arguments):
        raise SettingError("--log needs frames; add --waveform ofdm or --framed")


def channel_file(
    arguments: Arguments, users: int | None, antennas: int | None
) -> ChannelFile | None:
    if not arguments.channel:
        if given := [name for name in READING if getattr(arguments, name)]:
            raise SettingError(f"--{given[0].replace('_', '-')} needs --channel FILE")
        return None
    reading = {name: getattr(arguments, name) for name in READING}
    # What goes to a socket or a capture must keep its place in time.
    simulated = arguments.command in ("loopback", "sweep")
    file = open_channel(arguments.channel, users, antennas, skip_zeros=simulated, **reading)
    log.info(
        "%s: %s as %s; %d matrices of %d users x %d antennas",
        *(file.path.name, file.variable, ",".join(file.axes), file.count, *file.shape),
    )
    return file


def size(
    users: int | None, antennas: int | None, file: ChannelFile | None = None
) -> tuple[int, int]:
    if file:
        return file.shape
    return USERS if users is None else users, ANTENNAS if antennas is None else antennas


def channel_spec(arguments: Arguments) -> ChannelSpec:
    file = channel_file(arguments, arguments.users, arguments.antennas)
    return ChannelSpec(
        *size(arguments.users, arguments.antennas, file),
        seed=arguments.seed,
        coherence=1 if arguments.coherence is None else arguments.coherence,
        doppler=arguments.doppler,
        csi_error_db=getattr(arguments, "csi_error_db", None),
        csi_delay=getattr(arguments, "csi_delay", 0),
        file=file,
    )


def scenario(arguments: Arguments, spec: ChannelSpec, method: str) -> Scenario:
    order, family = MODULATIONS[arguments.modulation]
    return Scenario(spec, order, method, arguments.snr_db, arguments.solver, family)


def is_framed(arguments: Arguments) -> bool:
    return arguments.framed or arguments.waveform is not None


def waveform(arguments: Arguments, users: int, antennas: int, modulation: str = "") -> Waveform:
    order, family = MODULATIONS[modulation or arguments.modulation]
    names = "seed", "frame_symbols", "samples_per_symbol", "subcarriers", "prefix"
    return make_waveform(
        users,
        antennas,
        order,
        family=family,
        waveform=arguments.waveform or "single-carrier",
        **{name: getattr(arguments, name) for name in names},
    )


def room(given: dict[str, Any], form: Waveform, file: ChannelFile | None) -> Room:
    """From the options in `given`. A file's spacing sets the default rate."""
    given = given | {"sample_rate": given["rate"]}
    chosen = {f.name: given[f.name] for f in fields(Room) if given.get(f.name) is not None}
    if form.carriers is None and (wrong := chosen.keys() - {"sample_rate", "feedback_delay"}):
        raise SettingError(f"--{min(wrong).replace('_', '-')} needs --waveform ofdm")
    if file and chosen.get("delay_spread"):
        raise SettingError("a channel file brings its own multipath; leave out --delay-spread")
    if file:
        chosen["delay_spread"] = 0.0
    if file and file.given_spacing and "sample_rate" not in chosen:
        size = form.settings().get("subcarriers", 1)
        tapped = "tap" in file.axes
        chosen["sample_rate"] = 1 / file.given_spacing if tapped else file.given_spacing * size
    return Room(**chosen)


def loop_settings(arguments: Arguments, form: Waveform, file: ChannelFile | None) -> LoopSettings:
    return LoopSettings(
        room(vars(arguments), form, file),
        not arguments.no_impairments,
        arguments.predict,
        arguments.backoff_db,
        arguments.threads,
    )


def refuse_room(arguments: Arguments) -> None:
    if given := [name for name in ROOM_NAMES if getattr(arguments, name) is not None]:
        raise SettingError(f"--{given[0].replace('_', '-')} needs --waveform ofdm")
