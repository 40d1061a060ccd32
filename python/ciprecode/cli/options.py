"""Options that several commands share."""

import argparse
from collections.abc import Callable
from typing import Any

from ..coding.constellations import MODULATIONS
from ..csi.decoders import FORMATS
from ..precoding.methods import METHODS
from ..precoding.precoder import SOLVERS
from ..waveforms.choice import WAVEFORMS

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
        help="bpsk, qpsk (default), 8psk, 16psk ... 256psk, 16qam, 64qam or 256qam",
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


def method(text: str) -> str:
    if text.lower() not in METHODS:
        raise argparse.ArgumentTypeError(
            f"{text!r} is no method; choose one of {', '.join(METHODS)}"
        )
    return text.lower()


def add_precoder(parser: Parser, several: bool = False) -> None:
    group = parser.add_argument_group("precoder")
    names = ", ".join(METHODS)
    if several:
        text = f"one or more of {names}, with commas between (default: ci beside rzf)"
        group.add_argument("--method", type=listed(method), help=text)
    else:
        group.add_argument("--method", type=method, default="ci", help=f"{names} (default ci)")
    group.add_argument("--solver", choices=SOLVERS, default="native")
    group.add_argument("--threads", type=int, default=1, metavar="N", help="for the native solver")


def add_file(parser: Parser) -> Any:
    group = parser.add_argument_group("channel")
    group.add_argument(
        "--channel",
        metavar="FILE",
        help="a file of channel matrices: NumPy, MATLAB, Octave, HDF5, NetCDF, CSV, raw complex64 "
        "or a CSI recording (default: random Rayleigh fading)",
    )
    group.add_argument("--variable", default="", metavar="NAME", help="which array in the file")
    group.add_argument("--axes", default="", help="its axes in order, such as antenna,user,time")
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
        help="of a subcarrier axis in Hz, or of a tap axis in seconds (default: the link's)",
    )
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
        "--waveform",
        type=str.lower,
        choices=WAVEFORMS,
        help="which frames; it implies --framed (default: single-carrier)",
    )
    group.add_argument(
        "--subcarriers", type=count, default=64, metavar="N", help="of OFDM: 64 (default) to 1024"
    )
    group.add_argument(
        "--prefix",
        type=count,
        default=0,
        metavar="SAMPLES",
        help="OFDM's cyclic prefix (default: a quarter of the subcarriers)",
    )
    group.add_argument(
        "--frame-symbols",
        type=count,
        default=0,
        metavar="N",
        help="the length of a frame (default: enough to keep the overhead under 15%%)",
    )
    group.add_argument("--samples-per-symbol", type=int, default=2, metavar="N")
    return group


ROOM_OPTIONS = {
    "--rate": ("HZ", "samples a second (default 2e6)"),
    "--delay-spread": ("S", "the RMS delay spread of the multipath in seconds (default 200e-9)"),
    "--skew": ("S", "seconds by which every second transmit chain is late (default 0)"),
    "--doppler-hz": ("HZ", "the largest Doppler shift in Hz (default 0, a still room)"),
    "--feedback-delay": (
        "S",
        "seconds from a frame to the use of its report (default: two frames)",
    ),
    "--carrier-offset": ("HZ", "the receivers' largest carrier offset in Hz (default 10e3)"),
}


ROOM_NAMES = [name[2:].replace("-", "_") for name in ROOM_OPTIONS]


def add_room(parser: Parser, **reading: Any) -> None:
    group = parser.add_argument_group("the simulated room, with --waveform ofdm")
    for name, (unit, text) in ROOM_OPTIONS.items():
        group.add_argument(name, metavar=unit, help=text, **reading or {"type": float})
    group.add_argument(
        "--no-impairments",
        action="store_true",
        help="give the radios no offsets, phase noise, I/Q imbalance or uneven gains",
    )


def delay_limit(text: str) -> float | str:
    return "auto" if text.lower() == "auto" else positive(text)


def add_transmission(group: Any) -> None:
    group.add_argument(
        "--predict",
        action=argparse.BooleanOptionalAction,
        help="predict each user's channel from its reports (default: with OFDM)",
    )
    group.add_argument(
        "--backoff-db",
        type=float,
        metavar="DB",
        help="total power below full scale (default: what all but never clips)",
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
        "--lo-offset",
        type=float,
        metavar="HZ",
        help="how far the local oscillator lies from the frequency; 0 for no offset "
        "(default: one sample rate, which puts its leakage out of band, if the device can)",
    )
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
