"""The `sweep` command."""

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
    add_seed,
    add_solver,
    add_transmission,
    add_workers,
    method,
)
from ..options.parser import Arguments, Idle, Parser, warn_of_idle_options
from ..options.room import ROOM_NAMES, add_channel, add_room
from ..options.values import count, modulation_name, number, whole_number
from ..precoding.methods import check_method
from ..sweeps import results_file
from ..sweeps.columns import PACKET_RESULTS, Kind, Row
from ..sweeps.engine import sweep
from ..sweeps.points import LoopPoint, Point, StopRule, SymbolPoint
from ..sweeps.results_file import Journal
from . import INTERRUPTED, output
from .tables import SweepTable

_MOST_POINTS = 100_000
_FEW_ROOMS = 10
_AXES = (
    "users",
    "antennas",
    "modulation",
    "schedule",
    "method",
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


def configure(parser: Parser) -> None:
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
    add_channel(parser)
    add_seed(parser)
    add_transmission(add_frames(parser))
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
    parser.add_argument(
        "--plot",
        type=Path,
        metavar="FILE",
        help="draw a result into this .png, .pdf or .svg file; with only --out beside it, "
        "draw the sweep that is already there",
    )
    parser.add_argument(
        "--quantity",
        type=lambda text: text.lower().replace("-", "_"),
        choices=("ber", *PACKET_RESULTS),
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


def _points(arguments: Arguments) -> list[Point]:
    """Returns a point for every combination of the options that take lists."""
    chosen = set(itertools.chain(*arguments.schedule, *arguments.modulation))
    arguments.packets |= bool(chosen & {"fair", "auto"})
    packets.settle(arguments)
    disturbed = any(getattr(arguments, field.name) for field in fields(Disturbances))
    if not build.is_framed(arguments):
        build.refuse_room(arguments)
    elif arguments.waveform != "ofdm":
        raise checks.SettingError("a sweep of the closed loop needs --waveform ofdm")
    names, rule = [*_AXES, *ROOM_NAMES], StopRule(arguments.errors, arguments.max_symbols)
    axes = [list(itertools.chain(*getattr(arguments, name) or [[None]])) for name in names]
    if (count := math.prod(map(len, axes))) > _MOST_POINTS:
        sizes = zip(names, map(len, axes), strict=True)
        raise checks.SettingError(
            f"the grid has {count:,} points, and the most is {_MOST_POINTS:,}; give fewer values ("
            + " x ".join(f"{n} of --{name.replace('_', '-')}" for name, n in sizes if n > 1)
            + ")"
        )
    methods = axes[names.index("method")]
    methods[:] = [check_method(method, 1, 1) for method in methods]  # reads users' files once
    open_file = cache(lambda users, antennas: build.channel_file(arguments, users, antennas))

    def point(values: tuple[Any, ...]) -> Point:
        own = Arguments(
            **vars(arguments) | dict(zip(names, values, strict=True)), symbols=rule.symbols
        )
        checks.one_of("modulation", own.modulation, [*MODULATIONS, "auto"])
        spec = build.channel_spec(own, open_file(own.users, own.antennas))
        if build.is_framed(own):
            return LoopPoint(
                build.loop(own, spec, own.method), rule, own.packet_bytes, own.packets or disturbed
            )
        return SymbolPoint(build.scenario(own, spec, own.method), rule)

    return list(map(point, itertools.product(*axes)))


def _check_files(out: Path | None, plot: Path | None) -> None:
    output.check_plot(plot)
    if (
        out
        and out.suffix.lower() in (*output.FIGURE_ENDINGS, ".jpg", ".jpeg", ".eps")
        and (out == plot or not out.exists())
    ):
        raise checks.SettingError(
            f"--out is for the results as CSV; for a figure, use --plot {out}"
        )


def _check_quantity(quantity: str | None, rows: list[Row]) -> None:
    if quantity not in (None, "ber") and not all(row.get("payload") == "packets" for row in rows):
        raise checks.SettingError(f"only a sweep with --packets has {quantity}")


def _warn_of_old_goodput(rows: list[Row]) -> None:
    if old := sum(row["format_version"] == 3 and row.get("goodput") is not None for row in rows):
        log.warning(
            "%d points have format_version 3, whose goodput counts only whole packets and so is "
            "too low in short runs; delete their lines to have them measured again",
            old,
        )


def _warn_of_few_rooms(points: list[Point]) -> None:
    drawn = [p.loop for p in points if isinstance(p, LoopPoint) and not p.loop.channel.file]
    if drawn and (rooms := min(loop.rooms for loop in drawn)) < _FEW_ROOMS:
        log.warning(
            "a point sees only %d of the random rooms, so its figures and intervals may be far "
            "from the mean over all rooms; raise --max-symbols",
            math.ceil(rooms),
        )


def _plot(rows: list[Row], kind: Kind, path: Path, quantity: str | None) -> None:
    from ..plots import sweep

    if not rows:
        raise ValueError("there are no points to draw")
    _check_quantity(quantity, rows)
    quantity = quantity or (
        "goodput" if all(row.get("payload") == "packets" for row in rows) else "ber"
    )
    if left_out := sweep.draw(rows, kind.settings, path, quantity):
        log.info("%d points have no errors or no place on the axis, and are not drawn", left_out)
    log.info("drew %s", path)


def run(arguments: Arguments) -> int:
    _check_files(arguments.out, arguments.plot)
    if arguments.given - {"json", "quantity"} == {"out", "plot"} and arguments.out.exists():
        stored = results_file.read(arguments.out)
        _warn_of_old_goodput(stored.rows)
        _plot(stored.rows, stored.kind, arguments.plot, arguments.quantity)
        if arguments.json:
            output.print_json({"points": stored.rows})
        return 0
    points = _points(arguments)
    known, kind = [point.settings() for point in points], points[0].kind
    warn_of_idle_options(arguments)
    _check_quantity(arguments.quantity, known)
    table = SweepTable(known)
    max((point.scenario for point in points), key=lambda each: each.snr_db).warn_if_only_noise()
    _warn_of_few_rooms(points)
    journal = Journal(arguments.out, kind) if arguments.out else None
    if journal:
        _warn_of_old_goodput([row for row in map(journal.find, known) if row])
    progress, status = output.Progress(), 0
    rows: list[Row] = []

    def on_row(row: Row) -> None:
        rows.append(row)
        if not arguments.json:
            progress.clear()
            print(table.line(row), flush=True)
        progress.show(lambda: f"{len(rows)} of {len(points)} points")

    if not arguments.json:
        print(table.heading(), flush=True)
    try:
        sweep(points, arguments.workers, journal, on_row, arguments.cluster)
    except KeyboardInterrupt:
        status = INTERRUPTED
        log.info(
            "interrupted; %s",
            "the same command resumes" if journal else "--out would allow resuming",
        )
    progress.clear()
    if arguments.json:
        output.print_json({"points": rows})
    if arguments.plot and rows:
        _plot(rows, kind, arguments.plot, arguments.quantity)
    return status
