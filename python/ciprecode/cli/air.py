"""The `air` command."""

import argparse
import time
from contextlib import closing

from ..common import process, signals
from ..common.faults import routine
from ..common.figures import as_dict
from ..options import build, radio
from ..options.commands import add_rig
from ..options.link import add_frames, add_link, add_seconds
from ..options.parser import Arguments, Idle, Parser, warn_of_idle_options
from ..options.room import add_channel, add_room
from ..rehearsal.messages import Link
from ..rehearsal.server import AirServer
from . import INTERRUPTED, output


def configure(parser: Parser, packets: bool = True) -> None:
    add_rig(parser)
    add_link(parser)
    radio.add_air_address(parser)
    add_seconds(parser)
    parser.add_argument("--together", action="store_true", help=argparse.SUPPRESS)  # for `rehearse`
    add_channel(parser)
    frames = add_frames(parser)
    if packets:
        frames.add_argument(
            "--packets", action="store_true", help="the link carries packets, which implies OFDM"
        )
    add_room(parser)
    parser.idle_when(Idle("the reports take their own time", lambda a: True), "feedback_delay")


def run(arguments: Arguments) -> int:
    arguments.framed = True
    if arguments.packets or arguments.modulation == "auto":
        arguments.waveform = "ofdm"
    warn_of_idle_options(arguments)
    spec = build.channel_spec(arguments)
    arguments.rate = build.air_rate(arguments, spec.file)
    settings = build.loop(arguments, spec, "ci")
    settings.scenario.warn_if_only_noise()
    waveform, deadline = settings.waveform, time.monotonic() + arguments.seconds
    air, link = settings.air(waveform.modulator(None).gain), Link.of(waveform, arguments.rate)
    process.keep_freed_memory()
    server = AirServer(air, link, waveform.samples, arguments.air_address, arguments.together)
    with closing(server), signals.collected() as stop:
        routine.info(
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
