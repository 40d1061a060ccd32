"""Options that several commands share, and the objects that they describe."""

import argparse
from collections.abc import Callable
from typing import Any

from ..csi.channel_file import ChannelFile
from ..csi.decoders import FORMATS
from ..csi.spec import ChannelSpec
from ..faults import log
from ..link.frame import FrameFormat
from ..link.psk import MODULATIONS
from ..link.scenario import Scenario
from ..precoding.methods import METHODS
from ..precoding.precoder import SOLVERS

USERS, ANTENNAS = 10, 8
Parser = argparse.ArgumentParser
Arguments = argparse.Namespace


def count(text: str) -> int:
    """Also takes 1e6."""
    value = int(text) if text.isdigit() else float(text)
    if not 0 <= value < 2**62 or value % 1:
        raise ValueError(text)
    return int(value)


def positive(text: str) -> float:
    if not 0 < float(text) < float("inf"):
        raise argparse.ArgumentTypeError(f"{text} is not a number above zero")
    return float(text)


def listed(kind: Callable[[str], Any]) -> Callable[[str], list[Any]]:
    def list_of_values(text: str) -> list[Any]:
        return [kind(word.strip()) for word in text.split(",")]

    return list_of_values


def add_size(parser: Parser) -> None:
    parser.add_argument("--users", type=int, metavar="K", help=f"default: a file's, else {USERS}")
    parser.add_argument(
        "--antennas", type=int, metavar="NT", help=f"default: a file's, else {ANTENNAS}"
    )


def add_modulation(parser: Parser) -> None:
    parser.add_argument(
        "--modulation",
        type=str.lower,
        choices=MODULATIONS,
        default="qpsk",
        metavar="M",
        help="bpsk, qpsk (default), 8psk, 16psk ... 256psk",
    )


def add_seed(parser: Parser) -> None:
    parser.add_argument(
        "--seed", type=count, default=0, help="of payload, channel and noise (default 0)"
    )


def add_json(parser: Parser) -> None:
    parser.add_argument("--json", action="store_true", help="print the result as one JSON object")


def add_link(parser: Parser) -> None:
    add_size(parser)
    add_modulation(parser)
    add_seed(parser)
    parser.add_argument(
        "--snr-db",
        type=float,
        default=30.0,
        metavar="DB",
        help="power / noise power; inf for none (default 30)",
    )
    add_json(parser)


def add_precoder(parser: Parser, default_method: str | None = "ci") -> None:
    group = parser.add_argument_group("precoder")
    group.add_argument(
        "--method",
        choices=METHODS,
        default=default_method,
        help=f"default: {default_method or 'ci beside rzf'}",
    )
    group.add_argument("--solver", choices=SOLVERS, default="native")
    group.add_argument("--threads", type=int, default=1, metavar="N", help="for the native solver")


def add_file(parser: Parser) -> Any:
    group = parser.add_argument_group("channel")
    group.add_argument(
        "--channel",
        metavar="FILE",
        help=".npy, .npz, .mat, HDF5, CSV or a recording (default: Rayleigh)",
    )
    group.add_argument("--variable", default="", metavar="NAME", help="which array in the file")
    group.add_argument("--axes", default="", help="its axes in order, such as antenna,user,time")
    group.add_argument(
        "--normalize",
        "--normalise",
        action="store_true",
        help="scale the file to a mean |h|^2 of 1",
    )
    return group


def add_channel(parser: Parser) -> Any:
    group = add_file(parser)
    group.add_argument(
        "--coherence",
        type=count,
        metavar="SYMBOLS",
        help="symbols a matrix (default 1; whole frames if framed)",
    )
    group.add_argument(
        "--doppler",
        type=float,
        default=0.0,
        metavar="CYCLES",
        help="a symbol; makes fading time-correlated",
    )
    return group


def add_csi_flaws(group: Any) -> None:
    group.add_argument(
        "--csi-error-db",
        type=float,
        metavar="DB",
        help="CSI error power over channel gain, such as -25",
    )
    group.add_argument(
        "--csi-delay", type=count, default=0, metavar="SYMBOLS", help="age of the CSI"
    )


def add_frames(parser: Parser) -> Any:
    group = parser.add_argument_group("frames")
    group.add_argument(
        "--framed", action="store_true", help="pulse-shaped frames with pilots, as on the air"
    )
    group.add_argument(
        "--frame-symbols",
        type=count,
        default=0,
        metavar="N",
        help="default: 2048, or more to keep the overhead under 15%%",
    )
    group.add_argument("--samples-per-symbol", type=int, default=2, metavar="N")
    return group


def add_backoff(group: Any) -> None:
    group.add_argument(
        "--backoff-db",
        type=float,
        metavar="DB",
        help="total power below full scale (default: what cannot clip)",
    )


def add_radio(parser: Parser) -> Any:
    group = parser.add_argument_group("radio")
    group.add_argument(
        "--device-args",
        "--args",
        default="",
        metavar="ARGS",
        help="for UHD, such as addr0=...,addr1=...",
    )
    group.add_argument("--subdev", default="", help="for each device, such as 'A:0 B:0'")
    group.add_argument("--frequency", "--freq", type=positive, metavar="HZ")
    group.add_argument(
        "--rate", type=positive, metavar="HZ", help="samples a second (default for a USRP: 1e6)"
    )
    group.add_argument(
        "--gain",
        type=listed(float),
        default=[0.0],
        metavar="DB[,DB...]",
        help="one, or one for each channel",
    )
    group.add_argument("--antenna-port", default="", metavar="NAME", help="such as TX/RX")
    group.add_argument(
        "--clock-source", default="", metavar="NAME", help="internal, external or gpsdo"
    )
    group.add_argument(
        "--time-source", default="", metavar="NAME", help="internal, external or gpsdo"
    )
    parser.add_argument(
        "--seconds", type=positive, default=float("inf"), help="stop after this long"
    )
    return group


def add_listening(group: Any, prefix: str) -> None:
    group.add_argument(f"--{prefix}socket", choices=("pull", "sub"), default="pull")
    group.add_argument(f"--{prefix}format", choices=FORMATS, default="native")
    group.add_argument(
        f"--{prefix}keys", default="", metavar="DIR", help="hear only senders with these CURVE keys"
    )


def radio_options(arguments: Arguments) -> dict[str, Any]:
    if arguments.frequency is None:
        raise ValueError("a USRP needs --frequency; choose one that you may use")
    names = "frequency", "device_args", "subdev", "gain", "clock_source", "time_source"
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
    return Scenario(
        spec, MODULATIONS[arguments.modulation], method, arguments.snr_db, arguments.solver
    )


def frame_format(arguments: Arguments, users: int, antennas: int) -> FrameFormat:
    order = MODULATIONS[arguments.modulation]
    return FrameFormat(
        users,
        antennas,
        order,
        arguments.seed,
        arguments.frame_symbols,
        arguments.samples_per_symbol,
    )
