"""The `csi` command, with its two small actions: `export` and `keys`."""

from pathlib import Path

import numpy as np

from ..csi.recordings import recording
from ..csi.wire import endpoint
from ..options.parser import Arguments, Parser
from . import csi_listen, csi_send


def configure(parser: Parser) -> None:
    actions = parser.add_subparsers(dest="action", required=True, metavar="ACTION")

    csi_send.configure(
        actions.add_parser("send", help="send a model, a channel file or a recording")
    )
    csi_listen.add_record(actions.add_parser("record", help="record CSI from a socket"))
    csi_listen.add_inspect(
        actions.add_parser("inspect", help="describe a file, or what comes on a socket")
    )
    saving = actions.add_parser("export", help="write a recording's arrays for other programs")
    saving.add_argument("recording", type=Path)
    saving.add_argument("out", type=Path, help="a new file that ends in .npz, .mat or .h5")
    saving.add_argument(
        "--align", action="store_true", help="take out each report's own gain, phase and delay"
    )

    making = actions.add_parser("keys", help="make CURVE keys")
    making.add_argument("folder", type=Path, help="a new folder for both ends' keys")


def run(arguments: Arguments) -> int:
    actions = {"send": csi_send.run, "record": csi_listen.record, "inspect": csi_listen.inspect}
    return (actions | {"export": _export, "keys": _keys})[arguments.action](arguments)


def _export(arguments: Arguments) -> int:
    from ..csi.recordings import export, history, replay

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
    endpoint.make_keys(arguments.folder)
    print(f"Made keys in {arguments.folder}.")
    print("The transmitter needs transmitter.key_secret and sender.key;")
    print("each sender needs sender.key_secret and transmitter.key.")
    return 0
