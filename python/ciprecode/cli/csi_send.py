"""`csi send`, which sends a model, a channel file or a recording to a socket."""

import argparse
from collections.abc import Iterable
from pathlib import Path

from ..common.faults import SettingError, log
from ..csi import transfer
from ..csi.recordings import recording
from ..csi.wire.endpoint import DEFAULT_ADDRESS
from ..csi.wire.publisher import FORMATS, SOCKETS, CsiPublisher
from ..options import build
from ..options.link import add_seed, add_size
from ..options.parser import Arguments, Idle, Parser, warn_of_idle_options
from ..options.room import add_channel, add_csi_flaws
from ..options.values import count, positive
from . import INTERRUPTED, output


def configure(parser: Parser) -> None:
    parser.add_argument("file", nargs="?", help="the same as --channel")
    parser.add_argument(
        "--address", default=DEFAULT_ADDRESS, help=f"the ZMQ address (default {DEFAULT_ADDRESS})"
    )
    parser.add_argument(
        "--bind",
        action=argparse.BooleanOptionalAction,
        default=True,
        help="listen at the address (the default), or connect to it",
    )
    parser.add_argument(
        "--socket", choices=SOCKETS, default="push", help="the kind of ZMQ socket (default push)"
    )
    parser.add_argument(
        "--format",
        choices=FORMATS,
        default="native",
        help="how the messages are laid out (default native)",
    )
    parser.add_argument(
        "--keys", default="", metavar="DIR", help="the folder of keys that `csi keys` made"
    )
    parser.add_argument(
        "--count",
        type=count,
        help="how many matrices to send; 0 for no end (default: a file once, a model without end)",
    )
    parser.add_argument(
        "--rate",
        type=positive,
        metavar="HZ",
        help="matrices a second (default: as fast as they are taken)",
    )
    parser.add_argument(
        "--wideband",
        action="store_true",
        help="send a file's subcarriers together, for OFDM, and not one after another",
    )
    parser.add_argument(
        "--real-time",
        action="store_true",
        help="replay a recording at its own pace",
        idle=[
            Idle("no recording is replayed", lambda a: not _replays(a)),
            Idle("--rate sets the pace", lambda a: a.rate),
        ],
    )
    parser.add_argument(
        "--timeout",
        type=positive,
        metavar="S",
        help="give up when nothing is taken for this many seconds",
    )
    add_size(parser)
    add_seed(parser)
    add_csi_flaws(add_channel(parser))
    fixed = "users", "antennas", "seed", "wideband", "variable", "axes", "columns", "spacing"
    parser.idle_when(Idle("a recording replays exactly", _replays), *fixed)
    exact = Idle("nothing is drawn at random", lambda a: a.channel and a.csi_error_db is None)
    parser.idle_when(exact, "seed")
    parser.idle_when(Idle("the file is named twice", lambda a: a.file), "channel")


def is_whole_recording(arguments: Arguments, path: str) -> bool:
    """Tells whether a recording is read message by message, and not as a channel file."""
    selective = arguments.pick_users or arguments.pick_antennas or arguments.skip_bad
    return not selective and recording.is_recording(Path(path))


def _replays(arguments: Arguments) -> bool:
    return is_whole_recording(arguments, arguments.channel or "")


def _updates_to_send(arguments: Arguments) -> Iterable[transfer.Timed]:
    arguments.channel = arguments.file or arguments.channel
    warn_of_idle_options(arguments)
    if _replays(arguments):
        changes = "count", "coherence", "csi_error_db", "csi_delay", "normalize", "doppler"
        if any(getattr(arguments, name) for name in changes):
            raise SettingError("a recording replays exactly; only --rate and --real-time apply")
        return transfer.replayed(Path(arguments.channel), arguments.rate, arguments.real_time)
    spec = build.channel_spec(arguments)
    if arguments.wideband:
        file = spec.file
        if not file or file.subcarriers is None or not spec.perfect_csi:
            raise SettingError(
                "--wideband sends a file with a subcarrier or tap axis as it is; see --axes"
            )
        count = file.placements if arguments.count is None else arguments.count
        return transfer.wideband(file, count or 2**62, spec.coherence, arguments.rate)
    count = arguments.count if arguments.count is not None or not spec.file else spec.file.count
    return transfer.generated(spec, count or 2**62, arguments.rate)


def run(arguments: Arguments) -> int:
    updates, progress, sent, status = _updates_to_send(arguments), output.Progress(), 0, 0
    endpoint = arguments.address, arguments.socket, arguments.bind, arguments.format, arguments.keys
    try:
        with CsiPublisher(*endpoint, arguments.timeout) as publisher:
            log.info("sending on %s, once a precoder listens", publisher.address)
            for sent in transfer.send(publisher, updates):
                progress.show(lambda: f"{sent:,} matrices")  # noqa: B023
    except KeyboardInterrupt:
        status = INTERRUPTED
    progress.clear()
    print(f"sent {sent:,} matrices")
    return status
