"""The options of a sweep, and the points that they make."""

import argparse
import itertools
import math
from collections.abc import Callable
from dataclasses import fields
from functools import cache
from pathlib import Path
from typing import Any

from ..channels.disturbances import Disturbances
from ..coding.constellations import MODULATIONS
from ..common import checks
from ..common.faults import log
from ..options import build, packets
from ..options.link import (
    ANTENNAS,
    USERS,
    add_frames,
    add_json,
    add_plot,
    add_solver,
    add_transmission,
    add_workers,
    labels_for,
    method,
)
from ..options.parser import Arguments, Idle, Parser, warn_of_idle_options
from ..options.room import ROOM_NAMES, add_channel, add_room
from ..options.values import count, modulation_name, number, whole_number
from ..precoding.methods import check_method, portable, with_parameters
from ..precoding.user_import import parse_value
from ..sweeps.columns import PACKET_RESULTS, SIGNAL_RESULTS
from ..sweeps.points import LoopPoint, Point, StopRule, SymbolPoint

_MOST_POINTS = 100_000
_FEW_ROOMS = 10
_AXES = (
    "users",
    "antennas",
    "modulation",
    "schedule",
    "method",
    "backoff_db",
    "csi_error_db",
    "csi_delay",
    "snr_db",
)


def _grid(kind: Callable[[str], Any]) -> Callable[[str], list[Any]]:
    def list_or_range(text: str) -> list[Any]:
        if "," in text:
            return [value for word in text.split(",") for value in list_or_range(word)]
        if ":" not in text or kind is method:
            return [kind(text.strip())]
        start, stop, step = [*map(number, text.split(":")), 1.0][:3]
        if not (step and 0 <= (stop - start) / step < _MOST_POINTS):
            raise argparse.ArgumentTypeError(
                f"{text} is no range; write START:STOP or START:STOP:STEP"
            )
        return [
            kind(f"{start + i * step:.12g}") for i in range(int((stop - start) / step + 1e-9) + 1)
        ]

    return list_or_range


def _parameter(text: str) -> tuple[str, list[Any]]:
    name, _, values = text.partition("=")
    if not (name.isidentifier() and all(values.split(","))):
        raise argparse.ArgumentTypeError(f"{text!r} is no parameter; write it like alpha=0.1,1,10")
    return name, _grid(parse_value)(values)


def add_sweep(parser: Parser) -> None:
    grid = parser.add_argument_group(
        "the grid", "Each takes values, as in 10,20 or 0:40:5, which includes its end."
    )

    def axis(name: str, kind: Callable[[str], Any], default: Any, text: str) -> None:
        grid.add_argument(
            name, type=_grid(kind), nargs="+", default=[[default]], metavar="LIST", help=text
        )

    axis("--snr-db", number, 30.0, "the transmit power over the noise power, in dB (default 30)")
    axis("--users", whole_number, None, f"users served (default: a file's, else {USERS})")
    axis(
        "--antennas",
        whole_number,
        None,
        f"transmit antennas (default: a file's, else {ANTENNAS})",
    )
    axis("--modulation", modulation_name, "qpsk", "such as qpsk (the default), 8psk, 16qam or auto")
    axis("--schedule", str.lower, "all", "with packets: all (the default), or fair")
    axis(
        "--method",
        method,
        "ci",
        "precoding methods, such as ci (the default), ci-triage or rzf",
    )
    axis(
        "--csi-error-db",
        lambda text: None if text.lower() == "none" else number(text),
        None,
        "the error of the channel state information (CSI), in dB above the channel's gain, or none",
    )
    axis(
        "--csi-delay",
        count,
        0,
        "the age of the CSI in symbols; it needs --doppler or --channel",
    )
    axis(
        "--seed", count, 0, "several share a row, whose intervals then cover the rooms (default 0)"
    )
    grid.add_argument(
        "--parameter",
        type=_parameter,
        action="append",
        default=[],
        metavar="NAME=LIST",
        help="values for a keyword of your own methods, such as alpha=0.1,1,10",
    )
    add_channel(parser)
    add_transmission(add_frames(parser), _grid)
    add_room(parser, type=_grid(number), nargs="+")
    add_solver(parser, lambda a: itertools.chain(*a.method))
    parser.add_argument(
        "--errors",
        type=count,
        default=1000,
        help="stop a point at this many bit errors (default 1000)",
        idle=[Idle("a closed loop always runs --max-symbols", build.is_framed)],
    )
    parser.add_argument(
        "--max-symbols",
        type=count,
        default=10**6,
        help="or at this many vectors (default 1e6)",
    )
    add_workers(parser, Idle("the cluster has its own workers", lambda a: a.cluster))
    parser.add_argument(
        "--out",
        type=Path,
        metavar="FILE.csv",
        help="the file for the results; a second run with it does only the missing points",
    )
    add_plot(
        parser,
        "draw a result into this .png, .pdf or .svg file; with only --out beside it, "
        "draw the sweep that is already there",
    )
    parser.add_argument(
        "--quantity",
        type=lambda text: text.lower().replace("-", "_"),
        choices=("ber", *PACKET_RESULTS, *SIGNAL_RESULTS),
        help="which result --plot draws (default: goodput with packets, else ber)",
        idle=[Idle("nothing is drawn without --plot", lambda a: not a.plot)],
    )
    parser.add_argument(
        "--cluster",
        default="",
        metavar="ADDRESS",
        help="measure the points on the Dask cluster whose scheduler has this address",
    )
    group = parser.add_argument_group("packets")
    group.add_argument(
        "--packets", action="store_true", help="measure goodput, loss and delay, over OFDM"
    )
    packets.add_coding(group, schedule=False)
    add_json(parser)


def points_of(arguments: Arguments) -> list[Point]:
    """Returns a point for every combination of the options that take lists. Seeds vary fastest."""
    chosen = set(itertools.chain(*arguments.schedule, *arguments.modulation))
    arguments.packets |= bool(chosen & {"fair", "auto"})
    packets.settle(arguments)
    disturbed = any(getattr(arguments, field.name) for field in fields(Disturbances))
    if not build.is_framed(arguments):
        build.refuse_room(arguments)
    elif arguments.waveform != "ofdm":
        raise checks.SettingError("a sweep of the closed loop needs --waveform ofdm")
    rule, axes = StopRule(arguments.errors, arguments.max_symbols), _axes(arguments)
    open_file = cache(lambda users, antennas: build.channel_file(arguments, users, antennas))

    def point(values: tuple[Any, ...]) -> Point:
        own = Arguments(
            **vars(arguments) | dict(zip(axes, values, strict=True)), symbols=rule.symbols
        )
        name, label = own.method
        own.method = name
        checks.one_of("modulation", own.modulation, [*MODULATIONS, "auto"])
        spec = build.channel_spec(own, open_file(own.users, own.antennas))
        if build.is_framed(own):
            loop = build.loop(own, spec, name)
            return LoopPoint(loop, rule, own.packet_bytes, own.packets or disturbed, label)
        return SymbolPoint(build.scenario(own, spec, name), rule, label)

    points = list(map(point, itertools.product(*axes.values())))
    warn_of_idle_options(arguments)
    max((point.scenario for point in points), key=lambda each: each.snr_db).warn_if_only_noise()
    _warn_of_few_rooms(points, len(axes["seed"]))
    return points


def seeds_of(arguments: Arguments) -> list[int]:
    return list(dict.fromkeys(itertools.chain(*arguments.seed)))


def _axes(arguments: Arguments) -> dict[str, list[Any]]:
    given = vars(arguments) | {"backoff_db": [arguments.backoff_db or [None]]}
    if not build.is_framed(arguments):
        given["backoff_db"] = None
    if arguments.peak_snr_db:
        given["snr_db"] = [arguments.snr_db[0][:1]]
    axes = {name: list(itertools.chain(*given[name] or [[None]])) for name in (*_AXES, *ROOM_NAMES)}
    axes["seed"], parameters = seeds_of(arguments), dict(arguments.parameter)
    sizes = {name: len(values) for name, values in (axes | parameters).items() if len(values) > 1}
    if (count := math.prod(sizes.values())) > _MOST_POINTS:
        raise checks.SettingError(
            f"the grid has {count:,} points, and the most is {_MOST_POINTS:,}; give fewer values ("
            + " x ".join(f"{size} of --{name.replace('_', '-')}" for name, size in sizes.items())
            + ")"
        )
    methods = [portable(check_method(name, 1, 1)) for name in axes["method"]]  # reads files once
    variants = [
        with_parameters(methods, dict(zip(parameters, values, strict=True)))
        for values in itertools.product(*parameters.values())
    ]
    labels = labels_for(arguments, len(methods))
    axes["method"] = [
        (name, label)
        for own, label in zip(zip(*variants, strict=True), labels, strict=True)
        for name in dict.fromkeys(own)
    ]
    return axes


def _warn_of_few_rooms(points: list[Point], seeds: int) -> None:
    drawn = [p.loop for p in points if isinstance(p, LoopPoint) and not p.loop.channel.file]
    if drawn and (rooms := min(seeds * math.ceil(loop.rooms) for loop in drawn)) < _FEW_ROOMS:
        log.warning(
            "a point sees only %d of the random rooms, so its figures and intervals may be far "
            "from the mean over all rooms; raise --max-symbols, or give --seed a list",
            math.ceil(rooms),
        )
