import argparse
import math
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from ..checks import SettingError
from ..coding.constellations import MODULATIONS
from ..csi import keys, recording, transfer
from ..csi.decoders import Format
from ..csi.endpoint import DEFAULT_ADDRESS, Endpoint
from ..csi.publisher import FORMATS, SOCKETS, CsiPublisher
from ..csi.survey import Survey
from ..faults import log
from . import INTERRUPTED, build, options, output, unused
from .options import Arguments, Parser

_ADDRESS_HELP = f"the ZMQ address (default {DEFAULT_ADDRESS})"


def configure(parser: Parser) -> None:
    actions = parser.add_subparsers(dest="action", required=True, metavar="ACTION")

    send = actions.add_parser("send", help="send a model, a channel file or a recording")
    send.add_argument("file", nargs="?", help="the same as --channel")
    send.add_argument("--address", default=DEFAULT_ADDRESS, help=_ADDRESS_HELP)
    send.add_argument(
        "--bind",
        action=argparse.BooleanOptionalAction,
        default=True,
        help="listen at the address (the default), or connect to it",
    )
    send.add_argument(
        "--socket", choices=SOCKETS, default="push", help="the kind of ZMQ socket (default push)"
    )
    send.add_argument(
        "--format",
        choices=FORMATS,
        default="native",
        help="how the messages are laid out (default native)",
    )
    send.add_argument(
        "--keys", default="", metavar="DIR", help="the folder of keys that `csi keys` made"
    )
    send.add_argument(
        "--count",
        type=options.count,
        help="how many matrices to send; 0 for no end (default: a file once, a model without end)",
    )
    send.add_argument(
        "--rate",
        type=options.positive,
        metavar="HZ",
        help="matrices a second (default: as fast as they are taken)",
    )
    send.add_argument(
        "--wideband",
        action="store_true",
        help="send a file's subcarriers together, for OFDM, and not one after another",
    )
    send.add_argument("--real-time", action="store_true", help="replay a recording at its own pace")
    send.add_argument(
        "--timeout",
        type=options.positive,
        metavar="S",
        help="give up when nothing is taken for this many seconds",
    )
    options.add_size(send)
    options.add_seed(send)
    options.add_csi_flaws(options.add_channel(send))

    record = actions.add_parser("record", help="record CSI from a socket")
    record.add_argument("file", type=Path, help="the recording to write")
    record.add_argument("--address", default=DEFAULT_ADDRESS, help=_ADDRESS_HELP)
    _add_tap(record, seconds=math.inf)

    inspect = actions.add_parser("inspect", help="describe a file, or what comes on a socket")
    inspect.add_argument(
        "source",
        nargs="?",
        default=DEFAULT_ADDRESS,
        help=f"a file, or an address (default {DEFAULT_ADDRESS})",
    )
    _add_tap(inspect, seconds=3.0)
    options.add_file(inspect)
    options.add_modulation(inspect)
    options.add_json(inspect)

    saving = actions.add_parser("export", help="write a recording's arrays for other programs")
    saving.add_argument("recording", type=Path)
    saving.add_argument("out", type=Path, help="a new file that ends in .npz, .mat or .h5")
    saving.add_argument(
        "--align", action="store_true", help="take out each report's own gain, phase and delay"
    )

    actions.add_parser("keys", help="make CURVE keys").add_argument("folder", type=Path)


def _add_tap(parser: Parser, seconds: float) -> None:
    parser.add_argument(
        "--bind", action="store_true", help="listen at the address, in place of connecting to it"
    )
    options.add_listening(parser, "")
    options.add_size(parser)
    parser.add_argument(
        "--symbols-per-matrix",
        type=options.count,
        default=1,
        metavar="N",
        help="for how many symbols each matrix lasts, in formats that do not say (default 1)",
    )
    parser.add_argument(
        "--vlen",
        type=options.count,
        default=0,
        help="the vector length of a tagged sender, if it is unusual",
    )
    parser.add_argument(
        "--seconds",
        type=options.positive,
        default=seconds,
        help=f"stop after this many seconds (default {seconds:g})",
    )
    parser.add_argument(
        "--count", type=options.count, default=0, help="stop after this many matrices"
    )


def run(arguments: Arguments) -> int:
    actions = {"send": _send, "record": _record, "inspect": _inspect, "export": _export}
    return (actions | {"keys": _keys})[arguments.action](arguments)


def _export(arguments: Arguments) -> int:
    from ..csi import export, history, replay

    export.check_ending(arguments.out)
    arrays = history.load_csi(arguments.recording)
    if arguments.align:
        noise_power = np.where(
            arrays.noise_power > 0, 10 ** (-replay.USUAL_SNR_DB / 10), arrays.noise_power
        )
        arrays = arrays._replace(channel=replay.aligned(arrays), noise_power=noise_power)
    export.export(arrays, recording.read_timing(arguments.recording), arguments.out)
    print(
        f"wrote {arguments.out}, whose channel has the shape {arrays.channel.shape}: "
        "time, subcarrier, user and antenna"
    )
    return 0


def _keys(arguments: Arguments) -> int:
    keys.make_keys(arguments.folder)
    print(f"Made keys in {arguments.folder}.")
    print("The transmitter needs transmitter.key_secret and sender.key;")
    print("each sender needs sender.key_secret and transmitter.key.")
    return 0


def _is_selective(arguments: Arguments) -> bool:
    """Then a recording is read as a channel file, and not message by message."""
    return bool(arguments.pick_users or arguments.pick_antennas or arguments.skip_bad)


def _updates_to_send(arguments: Arguments) -> Iterable[transfer.Timed]:
    arguments.channel = arguments.file or arguments.channel
    path = Path(arguments.channel or "")
    replays = recording.is_recording(path) and not _is_selective(arguments)
    unused.in_csi_send(arguments, replays)
    if replays:
        changes = "count", "coherence", "csi_error_db", "csi_delay", "normalize", "doppler"
        if any(getattr(arguments, name) for name in changes):
            raise SettingError("a recording replays exactly; only --rate and --real-time apply")
        return transfer.replayed(path, arguments.rate, arguments.real_time)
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


def _send(arguments: Arguments) -> int:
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


def _tap(arguments: Arguments, address: str) -> transfer.Tap:
    unused.in_csi_listening(arguments, listens=True)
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


def _record(arguments: Arguments) -> int:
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
    where = f" to {arguments.file}" * recorder.begun
    if not recorder.trouble:
        print(f"recorded {tap.matrices:,} matrices{where}{output.faults(tap.faults.counts)}")
    if not tap.matrices and not status:
        raise ValueError(tap.diagnosis())
    return status


def _inspect(arguments: Arguments) -> int:
    source, survey = arguments.channel or arguments.source, Survey()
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
    elif recording.is_recording(Path(source)) and not _is_selective(arguments):
        unused.in_csi_listening(arguments, listens=False, whole_recording=True)
        timing = recording.read_timing(Path(source))
        facts.update(format="recording", sample_rate=timing and timing.sample_rate)
        for seconds, update in recording.read(Path(source)):
            survey.add(update, seconds)
        if survey.user_rows:
            recording.warn_if_untimed(Path(source))
    else:
        unused.in_csi_listening(arguments, listens=False)
        arguments.channel = source
        file = build.channel_file(arguments, arguments.users, arguments.antennas)
        assert file
        facts.update(format=file.kind, variable=file.variable, axes=",".join(file.axes))
        for update in transfer.whole_file(file):
            survey.add(update)
