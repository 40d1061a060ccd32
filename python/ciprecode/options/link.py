"""The options for the link itself: its size, its precoder and its frames."""

import argparse
import math
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from ..coding.constellations import MODULATIONS
from ..common.faults import SettingError, log, suggestion
from ..common.process import all_cores
from ..precoding.methods import METHODS
from ..precoding.precoder import SOLVERS
from ..precoding.user_import import names_code
from ..waveforms.settings import WAVEFORMS
from .parser import Arguments, Idle, Parser
from .values import count, delay_limit, listed, modulation_name, number, positive

USERS, ANTENNAS = 10, 8
_METHODS_ARE = "ci is constructive interference, and rzf is regularised zero forcing"


def is_framed(arguments: Arguments) -> bool:
    on_air = getattr(arguments, "source", "file") != "file"
    return arguments.framed or arguments.waveform is not None or on_air


NO_FRAMES = Idle("there are no frames without --framed or --waveform", lambda a: not is_framed(a))
_NOT_OFDM = Idle("the waveform is not OFDM", lambda a: a.waveform != "ofdm")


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


def add_plot(parser: Parser, text: str, *idle: Idle) -> None:
    group = parser.add_argument_group("the figure", idle=idle)
    group.add_argument("--plot", type=Path, metavar="FILE", help=text)
    group.add_argument(
        "--plot-columns", type=int, choices=(1, 2), help="size it for 1 or 2 columns of a journal"
    )
    group.add_argument(
        "--label",
        action="append",
        default=[],
        metavar="TEXT",
        help="what to call a method; repeat it for each, in their order",
    )


def labels_for(arguments: Arguments, methods: int) -> list[str | None]:
    """Returns each method's label, or None for one that keeps its name."""
    if len(arguments.label) > methods:
        raise SettingError(f"there are {len(arguments.label)} labels for {methods} methods")
    if len(arguments.label) == 1 < methods == arguments.label[0].count(",") + 1:
        log.warning("a label may hold commas; give --label once for each method")
    return [
        *(label or None for label in arguments.label),
        *[None] * (methods - len(arguments.label)),
    ]


def add_seconds(parser: Parser) -> None:
    parser.add_argument("--seconds", type=positive, default=math.inf, help="stop after this time")


def add_workers(parser: Parser, *idle: Idle) -> None:
    text = "how many cores to use (default: all)"
    parser.add_argument("--workers", type=int, default=all_cores(), help=text, idle=idle)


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


def methods_in_turn(text: str) -> str:
    return text and ",".join(listed(method)(text))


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
            type=methods_in_turn if in_turn else method,
            default="ci",
            help=f"one of {names} (default ci). {_METHODS_ARE}" + (turns if in_turn else ""),
        )
    add_solver(group, lambda a: (a.method or ["ci"]) if several else a.method.split(","))
    group.add_argument(
        "--threads",
        type=int,
        default=1,
        help="how many threads the native solver uses (default 1)",
    )


def add_solver(group: Any, methods: Callable[[Arguments], Iterable[str]]) -> None:
    group.add_argument(
        "--solver",
        choices=SOLVERS,
        default="native",
        help="native is our own and far faster; osqp is there to compare with (default native)",
        idle=[Idle("a linear precoder needs no solver", lambda a: {*methods(a)} <= {"rzf", "zf"})],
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
        help="how many subcarriers OFDM has: a power of two from 64 (the default) to 1024",
        idle=[NO_FRAMES, _NOT_OFDM],
    )
    group.add_argument(
        "--prefix",
        type=count,
        default=0,
        metavar="SAMPLES",
        help="OFDM's cyclic prefix (default: a quarter of the subcarriers)",
        idle=[NO_FRAMES, _NOT_OFDM],
    )
    parser.idle_when(NO_FRAMES, "frame_duration", "frame_symbols")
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
        help="the length of a frame in symbols (default: enough to keep the overhead under 15%%)",
    )
    group.add_argument(
        "--samples-per-symbol",
        type=int,
        default=2,
        help="for single-carrier frames (default 2)",
        idle=[NO_FRAMES, Idle("the waveform is OFDM", lambda a: a.waveform == "ofdm")],
    )
    return group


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


def backoff(text: str) -> float | str:
    try:
        return "auto" if text.lower() == "auto" else number(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is neither a level in dB nor auto") from None


def add_transmission(group: Any, reading: Callable[[Any], Any] = lambda kind: kind) -> None:
    group.add_argument(
        "--predict",
        action=argparse.BooleanOptionalAction,
        help="predict each user's channel from its reports (default: with OFDM)",
        idle=[NO_FRAMES],
    )
    group.add_argument(
        "--backoff-db",
        type=reading(backoff),
        metavar="DB",
        help="how many dB the total power lies below full scale; with OFDM, auto finds the "
        "best (default: enough that hardly a sample clips)",
        idle=[NO_FRAMES],
    )


def add_log(parser: Parser) -> None:
    parser.add_argument(
        "--log",
        type=Path,
        metavar="FILE",
        help="with frames, add each user's figures to this file twice a second, as JSON lines",
    )
