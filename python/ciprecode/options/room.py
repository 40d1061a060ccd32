"""The options for the channel: a file or a model, and the simulated room."""

from dataclasses import fields
from functools import partial
from typing import Any

from ..channels.files.channel_file import Reading
from .link import NO_FRAMES
from .parser import Arguments, Idle, Parser, flag
from .values import _numbers, count, positive

READING = [field.name for field in fields(Reading)]


def _has(names: list[str], arguments: Arguments, wanted: bool = True) -> bool:
    values = [getattr(arguments, name) for name in names]
    return wanted == any(value is not None and value is not False for value in values)


def add_file(parser: Parser) -> Any:
    group = parser.add_argument_group("channel")
    group.add_argument(
        "--channel",
        metavar="FILE",
        help="a file of channel matrices: NumPy, MATLAB, Octave, HDF5, NetCDF, CSV, raw complex64 "
        "or a CSI recording (in place of random Rayleigh fading)",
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
        idle=[NO_FRAMES],
    )
    for reason, cause, name in [
        ("--peak-snr-db sets the noise", "peak_snr_db", "snr_db"),
        ("each user has its own Doppler", "user_doppler_hz", "doppler_hz"),
        ("the radios are flawless", "no_impairments", "carrier_offset"),
    ]:
        parser.idle_when(Idle(reason, partial(_has, [cause])), name)
    for levels, details in [
        (["echo_db"], ["echo_delay"]),
        (["burst_db"], ["burst_length", "burst_interval"]),
        (["gain_step_db"], ["gain_step_interval"]),
        (["weak_user_db", "weak_antenna_db"], ["weak_after"]),
    ]:
        reason = f"there is no {' or '.join(map(flag, levels))}"
        parser.idle_when(Idle(reason, partial(_has, levels, wanted=False)), *details)
    group = parser.add_argument_group("disturbances in that room")
    for name, (unit, text) in DISTURBANCE_OPTIONS.items():
        group.add_argument(name, metavar=unit, help=text, **reading or {"type": float})
