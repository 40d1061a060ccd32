"""The objects that the shared options describe."""

from typing import Any

from ..coding.constellations import MODULATIONS
from ..csi.channel_file import ChannelFile
from ..csi.spec import ChannelSpec
from ..faults import log
from ..link.frame import FrameFormat
from ..link.scenario import Scenario
from .options import ANTENNAS, USERS, Arguments


def radio_options(arguments: Arguments) -> dict[str, Any]:
    if arguments.frequency is None:
        raise ValueError("a USRP needs --frequency; choose one that you may use")
    names = "frequency", "lo_offset", "device_args", "subdev", "gain", "clock_source", "time_source"
    own = {"sample_rate": arguments.rate or 1e6, "antenna": arguments.antenna_port}
    return {name: getattr(arguments, name) for name in names} | own


def channel_file(
    arguments: Arguments, users: int | None, antennas: int | None
) -> ChannelFile | None:
    if not arguments.channel:
        if arguments.variable or arguments.axes or arguments.normalize:
            raise ValueError("--variable, --axes and --normalize need --channel FILE")
        return None
    file = ChannelFile(
        arguments.channel, users, antennas, arguments.variable, arguments.axes, arguments.normalize
    )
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


def frame_format(arguments: Arguments, users: int, antennas: int) -> FrameFormat:
    order, family = MODULATIONS[arguments.modulation]
    return FrameFormat(
        users,
        antennas,
        order,
        arguments.seed,
        arguments.frame_symbols,
        arguments.samples_per_symbol,
        family,
    )
