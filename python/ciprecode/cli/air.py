import argparse
import math
import time
from contextlib import closing

from .. import process, signals
from ..faults import log
from ..figures import as_dict
from ..radio.air_link import Link
from ..radio.air_server import AirServer
from . import INTERRUPTED, build, options, output, rig_file, unused
from .options import Arguments, Parser


def configure(parser: Parser, packets: bool = True) -> None:
    rig_file.add_option(parser)
    options.add_link(parser)
    options.add_air_address(parser)
    parser.add_argument(
        "--seconds", type=options.positive, default=math.inf, help="stop after this many seconds"
    )
    parser.add_argument("--together", action="store_true", help=argparse.SUPPRESS)  # for `rehearse`
    options.add_channel(parser)
    frames = options.add_frames(parser)
    if packets:
        frames.add_argument(
            "--packets", action="store_true", help="the link carries packets, which implies OFDM"
        )
    options.add_room(parser)


def run(arguments: Arguments) -> int:
    arguments.framed = True
    if arguments.packets or arguments.modulation == "auto":
        arguments.waveform = "ofdm"
    unused.in_air(arguments)
    spec = build.channel_spec(arguments)
    arguments.rate = build.air_rate(arguments, spec.file)
    settings = build.loop(arguments, spec, "ci")
    settings.scenario.warn_if_only_noise()
    waveform, deadline = settings.waveform, time.monotonic() + arguments.seconds
    air, link = settings.air(waveform.modulator(None).gain), Link.of(waveform, arguments.rate)
    process.keep_freed_memory()
    server = AirServer(air, link, waveform.samples, arguments.air_address, arguments.together)
    with closing(server), signals.collected() as stop:
        log.info(
            "the air is at %s, for `transmit --sink air` and `receive --source air`", server.address
        )
        while not stop.asked and time.monotonic() < deadline:
            server.serve()
    figures = as_dict(server.metrics())
    if arguments.json:
        output.print_json(figures)
    else:
        print(output.describe_air(figures))
    return INTERRUPTED if stop.asked else 0
