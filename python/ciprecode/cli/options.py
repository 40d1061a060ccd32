"""Options that several commands share."""

import argparse
from collections.abc import Callable
from typing import Any

from ..coding.constellations import MODULATIONS
from ..csi.decoders import FORMATS
from ..precoding.loading import names_code
from ..precoding.methods import METHODS
from ..precoding.precoder import SOLVERS
from ..radio.air_link import AIR_ADDRESS
from ..waveforms.settings import WAVEFORMS
from .parser import suggestion
from .units import carrier_frequency, modulation_name, number, whole_number

USERS, ANTENNAS = 10, 8
SOLVER_HELP = "native is our own and far faster; osqp is there to compare with (default native)"
_METHODS_ARE = "ci is constructive interference, and rzf is regularised zero forcing"
Parser = argparse.ArgumentParser
Arguments = argparse.Namespace


def count(text: str) -> int:
    if not 0 <= (value := whole_number(text)) < 2**62:
        raise ValueError(text)
    return value


def positive(text: str) -> float:
    if not 0 < number(text) < float("inf"):
        raise argparse.ArgumentTypeError(f"{text} is not a number above zero")
    return number(text)


def listed(kind: Callable[[str], Any]) -> Callable[[str], list[Any]]:
    def list_of_values(text: str) -> list[Any]:
        return [kind(word.strip()) for word in text.split(",")]

    return list_of_values


def add_size(parser: Parser) -> None:
    parser.add_argument(
        "--users",
        type=int,
        metavar="K",
        help=f"how many users are served (default: a channel file's, else {USERS})",
    )
    parser.add_argument(
        "--antennas",
        type=int,
        metavar="NT",
        help=f"how many antennas transmit (default: a channel file's, else {ANTENNAS})",
    )


def add_modulation(parser: Parser) -> None:
    parser.add_argument(
        "--modulation",
        type=modulation_name,
        choices=[*MODULATIONS, "auto"],
        default="qpsk",
        metavar="M",
        help="bpsk, qpsk (default), 8psk, 16psk ... 256psk, 16qam, 64qam or 256qam; "
        "or with packets auto, which chooses one for each frame",
    )


def add_seed(parser: Parser) -> None:
    parser.add_argument(
        "--seed",
        type=count,
        default=0,
        help="the same seed gives the same payload, channel and noise (default 0)",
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
        help="the total transmit power over the noise power, in dB; inf for no noise (default 30)",
    )
    add_json(parser)


def method(text: str) -> str:
    if names_code(text):  # it is loaded later, and only by a command that precodes
        return text
    if text.lower() not in METHODS:
        raise argparse.ArgumentTypeError(
            f"{text!r} is no method; choose one of {', '.join(METHODS)}, or FILE.py:FUNCTION"
            + suggestion(text, METHODS)
        )
    return text.lower()


def _in_turn(text: str) -> str:
    return ",".join(listed(method)(text))


def add_precoder(parser: Parser, several: bool = False, in_turn: bool = False) -> None:
    group = parser.add_argument_group("precoder")
    names = f"{', '.join(METHODS)}, or your own as FILE.py:FUNCTION"
    if several:
        text = (
            f"one or more of {names}, with commas between (default: ci beside rzf). {_METHODS_ARE}"
        )
        group.add_argument("--method", type=listed(method), help=text)
    else:
        turns = ". With OFDM, several with commas between take the frames in turn, and are compared"
        group.add_argument(
            "--method",
            type=_in_turn if in_turn else method,
            default="ci",
            help=f"one of {names} (default ci). {_METHODS_ARE}" + turns * in_turn,
        )
    group.add_argument("--solver", choices=SOLVERS, default="native", help=SOLVER_HELP)
    group.add_argument(
        "--threads",
        type=int,
        default=1,
        metavar="N",
        help="how many threads the native solver uses (default 1)",
    )


def add_file(parser: Parser) -> Any:
    group = parser.add_argument_group("channel")
    group.add_argument(
        "--channel",
        metavar="FILE",
        help="a file of channel matrices: NumPy, MATLAB, Octave, HDF5, NetCDF, CSV, raw complex64 "
        "or a CSI recording (default: random Rayleigh fading)",
    )
    group.add_argument(
        "--variable",
        default="",
        metavar="NAME",
        help="which array of the file is the channel, such as H, run.H or H{2}",
    )
    group.add_argument(
        "--axes", default="", help="what the array's axes are, in order, such as antenna,user,time"
    )
    for what in ("users", "antennas"):
        group.add_argument(
            f"--pick-{what}",
            default="",
            metavar="WHICH",
            help=f"use only these of the file's {what}: a slice such as 20:25, or a list such as "
            "0,2,4, counted from 0",
        )
    group.add_argument(
        "--columns",
        default="",
        metavar="NAMES",
        help="what the columns of a CSV file are, such as time,re,im,re,im, in place of its header",
    )
    group.add_argument(
        "--skip-bad",
        action="store_true",
        help="leave out and count the matrices that hold NaN or only zeros",
    )
    group.add_argument(
        "--spacing",
        type=positive,
        default=0.0,
        help="the step of a subcarrier axis in Hz, or of a tap axis in seconds (default: the "
        "link's)",
    )
    group.add_argument(
        "--normalize",
        "--normalise",
        action="store_true",
        help="scale the whole file so that its entries have a mean power of 1",
    )
    return group


def add_channel(parser: Parser) -> Any:
    group = add_file(parser)
    group.add_argument(
        "--coherence",
        type=count,
        metavar="SYMBOLS",
        help="for how many symbols each channel matrix lasts (default 1; with frames, a few whole "
        "frames)",
    )
    group.add_argument(
        "--doppler",
        type=float,
        default=0.0,
        metavar="CYCLES",
        help="make the channel change gradually, with this Doppler shift in cycles per symbol "
        "(default 0: each matrix is drawn anew)",
    )
    return group


def add_csi_flaws(group: Any) -> None:
    group.add_argument(
        "--csi-error-db",
        type=float,
        metavar="DB",
        help="add an error to the channel state information (CSI), this many dB above the "
        "channel's gain, such as -25",
    )
    group.add_argument(
        "--csi-delay",
        type=count,
        default=0,
        metavar="SYMBOLS",
        help="give the precoder CSI that is this many symbols old",
    )


def add_frames(parser: Parser) -> Any:
    group = parser.add_argument_group("frames")
    group.add_argument(
        "--framed",
        action="store_true",
        help="send frames with pilots, as on the air, in place of bare symbols",
    )
    group.add_argument(
        "--waveform",
        type=str.lower,
        choices=WAVEFORMS,
        help="the kind of frames; this implies --framed (default: single-carrier)",
    )
    group.add_argument(
        "--subcarriers",
        type=count,
        default=64,
        metavar="N",
        help="how many subcarriers OFDM has: a power of two from 64 (the default) to 1024",
    )
    group.add_argument(
        "--prefix",
        type=count,
        default=0,
        metavar="SAMPLES",
        help="OFDM's cyclic prefix (default: a quarter of the subcarriers)",
    )
    length = group.add_mutually_exclusive_group()
    length.add_argument(
        "--frame-duration",
        type=positive,
        metavar="S",
        help="the length of a frame as a time, such as 4ms; both ends need the same --rate too",
    )
    length.add_argument(
        "--frame-symbols",
        type=count,
        default=0,
        metavar="N",
        help="the length of a frame in symbols (default: enough to keep the overhead under 15%%)",
    )
    group.add_argument(
        "--samples-per-symbol",
        type=int,
        default=2,
        metavar="N",
        help="for single-carrier frames (default 2)",
    )
    return group


ROOM_OPTIONS = {
    "--rate": ("HZ", "samples a second (default 2MHz; for `air` and `rehearse`, 1MHz)"),
    "--delay-spread": ("S", "the RMS delay spread of the multipath in seconds (default 200e-9)"),
    "--skew": ("S", "seconds by which every second transmit chain is late (default 0)"),
    "--doppler-hz": ("HZ", "the largest Doppler shift in Hz (default 0, a still room)"),
    "--feedback-delay": (
        "S",
        "seconds from a frame to the use of its report (default: two frames)",
    ),
    "--carrier-offset": ("HZ", "the receivers' largest carrier offset in Hz (default 10e3)"),
}


DISTURBANCE_OPTIONS = {
    "--user-spread-db": ("DB", "by how much the last user is weaker than the first (default 0)"),
    "--weak-user-db": ("DB", "make the last user this much weaker besides (default 0)"),
    "--weak-antenna-db": ("DB", "make the last antenna this much weaker; 100 unplugs it"),
    "--weak-after": ("S", "that user and that antenna become weak only at this time (default 0)"),
    "--echo-db": ("DB", "add an echo at this level, such as -6"),
    "--echo-delay": ("S", "how late the echo comes (default 4us)"),
    "--burst-db": ("DB", "add bursts of noise at this level over the signal, such as -10"),
    "--burst-length": ("S", "how long a burst lasts (default 100us)"),
    "--burst-interval": ("S", "the mean time from one burst to the next (default 5ms)"),
    "--gain-step-db": ("DB", "make the receivers' gain step up and down by this much"),
    "--gain-step-interval": ("S", "the time from one step to the next (default 10ms)"),
    "--clip-level": ("RMS", "clip the receivers' I and Q at this multiple of the RMS amplitude"),
    "--saturation-db": ("DB", "the transmit amplifiers saturate at this level, such as -12 dBFS"),
    "--peak-snr-db": (
        "DB",
        "in place of --snr-db: all antennas at full scale over the noise, where the amplifiers end",
    ),
    "--chain-drift-hz": ("HZ", "the frequency offset of every second transmit chain (default 0)"),
}
ROOM_NAMES = [name[2:].replace("-", "_") for name in ROOM_OPTIONS | DISTURBANCE_OPTIONS]
ROOM_NAMES += ["user_doppler_hz"]


def _numbers(text: str) -> str:
    return ",".join(f"{value:g}" for value in listed(number)(text))


def add_room(parser: Parser, **reading: Any) -> None:
    group = parser.add_argument_group("the simulated room, with --waveform ofdm")
    for name, (unit, text) in ROOM_OPTIONS.items():
        group.add_argument(name, metavar=unit, help=text, **reading or {"type": float})
    group.add_argument(
        "--user-doppler-hz",
        metavar="HZ[,HZ...]",
        help="in place of --doppler-hz: one for each user, such as 0,0,8,8",
        type=(lambda text: [_numbers(text)]) if reading else _numbers,  # a sweep takes several
        nargs="+" if reading else None,
    )
    group.add_argument(
        "--no-impairments",
        action="store_true",
        help="give the radios no offsets, phase noise, I/Q imbalance or uneven gains",
    )
    group = parser.add_argument_group("disturbances in that room")
    for name, (unit, text) in DISTURBANCE_OPTIONS.items():
        group.add_argument(name, metavar=unit, help=text, **reading or {"type": float})


def delay_limit(text: str) -> float | str:
    return "auto" if text.lower() == "auto" else positive(text)


def add_delay_limit(group: Any, default: float | None) -> None:
    usual = "0.1" if default else "a rig file's, else as short as the simulation allows"
    group.add_argument(
        "--max-delay",
        type=delay_limit,
        default=default,
        metavar="S",
        help="longest time from CSI arriving to its use on the air, in seconds; auto finds the "
        f"shortest that this machine holds (default: {usual})",
    )


def add_recording(group: Any) -> None:
    group.add_argument(
        "--record-csi",
        default="",
        metavar="FILE",
        help="save the receivers' reports to this new file, which --channel can replay",
    )


def add_transmission(group: Any) -> None:
    group.add_argument(
        "--predict",
        action=argparse.BooleanOptionalAction,
        help="predict each user's channel from its reports (default: with OFDM)",
    )
    group.add_argument(
        "--backoff-db",
        type=lambda text: "auto" if text.lower() == "auto" else number(text),
        metavar="DB",
        help="how many dB the total power lies below full scale; with OFDM, auto finds the "
        "best (default: enough that hardly a sample clips)",
    )


RADIO_OPTIONS = {
    "device_args",
    "subdev",
    "lo_offset",
    "gain",
    "antenna_port",
    "clock_source",
    "time_source",
}


def add_radio(parser: Parser, several: bool = False) -> Any:
    group = parser.add_argument_group("radio")
    group.add_argument(
        "--device-args",
        "--args",
        action="append" if several else "store",
        default=None if several else "",
        metavar="ARGS",
        help="which device is opened, such as serial=31A0B2C or addr=192.168.10.2"
        + ", or driver=rtlsdr,serial=1; repeat it for several, which share the users in order"
        * several,
    )
    group.add_argument(
        "--subdev", default="", help="which front ends of each device to use, such as 'A:0 B:0'"
    )
    group.add_argument(
        "--frequency",
        "--freq",
        type=carrier_frequency,
        metavar="HZ",
        help="the carrier frequency, such as 2.45GHz",
    )
    group.add_argument(
        "--lo-offset",
        type=float,
        metavar="HZ",
        help="how far the local oscillator lies from the frequency; 0 for no offset "
        "(default: one sample rate, which puts its leakage out of band, if the device can)",
    )
    group.add_argument(
        "--rate", type=positive, metavar="HZ", help="samples a second (default on the air: 1MHz)"
    )
    group.add_argument(
        "--gain",
        type=listed(number),
        default=[0.0],
        metavar="DB[,DB...]",
        help="the gain in dB: one for all channels, or one for each (default 0)",
    )
    group.add_argument(
        "--antenna-port", default="", metavar="NAME", help="which connector to use, such as TX/RX"
    )
    group.add_argument(
        "--clock-source",
        type=str.lower,
        default="",
        metavar="NAME",
        help="where the 10 MHz comes from: internal, external or gpsdo",
    )
    group.add_argument(
        "--time-source",
        type=str.lower,
        default="",
        metavar="NAME",
        help="where the pulse per second comes from: internal, external or gpsdo",
    )
    parser.add_argument(
        "--seconds", type=positive, default=float("inf"), help="stop after this many seconds"
    )
    add_air_address(group)
    return group


def add_air_address(group: Any) -> None:
    group.add_argument(
        "--air-address",
        default=AIR_ADDRESS,
        metavar="ADDRESS",
        help=f"the ZMQ address of `ciprecode air` (default {AIR_ADDRESS})",
    )


def add_listening(group: Any, prefix: str) -> None:
    group.add_argument(
        f"--{prefix}socket",
        choices=("pull", "sub"),
        default="pull",
        help="the kind of ZMQ socket (default pull)",
    )
    group.add_argument(
        f"--{prefix}format",
        choices=FORMATS,
        default="native",
        help="how the messages are laid out (default native)",
    )
    group.add_argument(
        f"--{prefix}keys",
        default="",
        metavar="DIR",
        help="hear only senders that have the keys which `csi keys` made in this folder",
    )
