"""`csi record` and `csi inspect`, which read CSI from a socket or a file."""

import math
from contextlib import closing
from pathlib import Path
from typing import Any

from ..coding.constellations import MODULATIONS
from ..csi import transfer
from ..csi.recordings import recording
from ..csi.survey import Survey
from ..csi.wire.decoders import Format
from ..csi.wire.endpoint import DEFAULT_ADDRESS, Endpoint
from ..options import build, radio
from ..options.link import add_json, add_modulation, add_size
from ..options.parser import Arguments, Idle, Parser, warn_of_idle_options
from ..options.room import READING, add_file
from ..options.values import count, positive
from . import INTERRUPTED, output
from .csi_send import is_whole_recording


def add_record(parser: Parser) -> None:
    parser.add_argument("file", type=Path, help="the recording to write")
    parser.add_argument(
        "--address", default=DEFAULT_ADDRESS, help=f"the ZMQ address (default {DEFAULT_ADDRESS})"
    )
    _add_tap(parser, seconds=math.inf)


def add_inspect(parser: Parser) -> None:
    parser.add_argument(
        "source",
        nargs="?",
        default=DEFAULT_ADDRESS,
        help=f"a file, or an address (default {DEFAULT_ADDRESS})",
    )
    _add_tap(parser, 3.0, Idle("no socket is read", lambda a: "://" not in _source(a)))
    add_file(parser)
    add_modulation(parser)
    add_json(parser)
    whole = Idle("a recording states its own size", lambda a: is_whole_recording(a, _source(a)))
    parser.idle_when(whole, "users", "antennas")
    no_file = Idle("no channel file is read", lambda a: "://" in _source(a) or whole.holds(a))
    parser.idle_when(no_file, *READING)


def _source(arguments: Arguments) -> str:
    return arguments.channel or arguments.source


def _add_tap(parser: Parser, seconds: float, *idle: Idle) -> None:
    add_size(parser)
    group = parser.add_argument_group("socket", idle=idle)
    group.add_argument(
        "--bind", action="store_true", help="listen at the address, in place of connecting to it"
    )
    radio.add_listening(group, "")
    group.add_argument(
        "--symbols-per-matrix",
        type=count,
        default=1,
        help="for how many symbols each matrix lasts, in formats that do not say (default 1)",
        idle=[Idle("native messages say how long they last", lambda a: a.format == "native")],
    )
    group.add_argument(
        "--vlen",
        type=count,
        default=0,
        help="the vector length of a tagged sender, if it is unusual",
        idle=[Idle("the format is not tagged", lambda a: a.format != "tagged")],
    )
    group.add_argument(
        "--seconds",
        type=positive,
        default=seconds,
        help=f"stop after this many seconds (default {seconds:g})",
    )
    group.add_argument("--count", type=count, default=0, help="stop after this many matrices")


def _tap(arguments: Arguments, address: str) -> transfer.Tap:
    warn_of_idle_options(arguments)
    shape = (arguments.users, arguments.antennas)
    wire_format = Format(
        arguments.format,
        None if None in shape else shape,
        arguments.symbols_per_matrix,
        arguments.vlen,
        wideband=True,
    )
    return transfer.Tap(
        Endpoint(address, arguments.socket, arguments.bind, arguments.keys), wire_format
    )


def record(arguments: Arguments) -> int:
    progress, status = output.Progress(), 0
    with (
        closing(_tap(arguments, arguments.address)) as tap,
        closing(recording.Recorder(arguments.file, patient=True)) as recorder,
    ):
        try:
            for seconds, update in tap.listen(arguments.seconds, arguments.count):
                recorder.add(seconds, update)
                recorder.flush()
                if recorder.trouble:
                    break
                progress.show(lambda: f"{tap.matrices:,} matrices")
        except KeyboardInterrupt:
            status = INTERRUPTED
    progress.clear()
    where = f" to {arguments.file}" if recorder.begun else ""
    if not recorder.trouble:
        print(f"recorded {tap.matrices:,} matrices{where}{output.faults(tap.faults.counts)}")
    if not tap.matrices and not status:
        raise ValueError(tap.diagnosis())
    return status


def inspect(arguments: Arguments) -> int:
    source, survey = _source(arguments), Survey()
    facts: dict[str, Any] = {}
    status = 0
    try:
        _survey(arguments, source, survey, facts)
    except KeyboardInterrupt:
        status = INTERRUPTED
    facts |= survey.summary(MODULATIONS.get(arguments.modulation, MODULATIONS["qpsk"]))
    if arguments.json:
        output.print_json(facts)
    else:
        for name, value in facts.items():
            text = format(value, ".5g" if isinstance(value, float) else "")
            print(f"{name.replace('_', ' '):<26}{'not recorded' if value is None else text}")
    return status


def _survey(arguments: Arguments, source: str, survey: Survey, facts: dict[str, Any]) -> None:
    if "://" in source:
        with closing(_tap(arguments, source)) as tap:
            try:
                for seconds, update in tap.listen(arguments.seconds, arguments.count):
                    survey.add(update, seconds)
            finally:
                rejected = tap.faults.counts["csi_rejected"]
                facts.update(format=arguments.format, messages=tap.messages, rejected=rejected)
        if not tap.matrices:
            raise ValueError(tap.diagnosis())
    elif is_whole_recording(arguments, source):
        warn_of_idle_options(arguments)
        timing = recording.read_timing(Path(source))
        facts.update(format="recording", sample_rate=timing and timing.sample_rate)
        for seconds, update in recording.read(Path(source)):
            survey.add(update, seconds)
        if survey.user_rows:
            recording.warn_if_untimed(Path(source))
    else:
        warn_of_idle_options(arguments)
        arguments.channel = source
        file = build.channel_file(arguments, arguments.users, arguments.antennas)
        assert file
        facts.update(format=file.kind, variable=file.variable, axes=",".join(file.axes))
        for update in transfer.whole_file(file):
            survey.add(update)
