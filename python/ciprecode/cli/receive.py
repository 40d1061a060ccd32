import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..coding.constellations import MODULATIONS
from ..csi.endpoint import DEFAULT_ADDRESS
from ..link.scenario import Scenario
from ..link.tally import brief, describe
from ..link.traffic import Traffic
from . import options, output, packets, settings
from .options import Arguments, Parser
from .output import Figures

_LINGER_SECONDS = 2.0


def configure(parser: Parser) -> None:
    parser.add_argument("--source", choices=("file", "usrp"), default="file")
    parser.add_argument(
        "--input",
        "--in",
        type=Path,
        metavar="PATH",
        help="a folder from `transmit`, played to all users through a simulated channel; "
        "or what one user received, as SigMF or raw complex64",
    )
    parser.add_argument("--user", type=int, default=0, help="who received it, counting from 0")
    options.add_link(parser)
    options.add_channel(parser)
    reports = parser.add_argument_group("reports to the transmitter")
    reports.add_argument(
        "--csi-address",
        metavar="ADDRESS",
        help=f"default with a USRP: {DEFAULT_ADDRESS}; '' for none",
    )
    reports.add_argument("--csi-keys", default="", metavar="DIR", help="CURVE keys")
    options.add_frames(parser)
    options.add_radio(parser)
    packets.add_options(parser, sends=False, receives=True)


def run(arguments: Arguments) -> int:
    output.reserve_stdout()
    packets.settle(arguments)
    if (arguments.source == "file") != bool(arguments.input):
        raise ValueError("give either --input PATH or --source usrp")
    graph = (
        _all_users(arguments)
        if arguments.input and arguments.input.is_dir()
        else _one_user(arguments)
    )
    traffic = Traffic()
    if arguments.packets:
        packets.add_outlets(traffic, arguments, graph.hand_packets_to(traffic.deliver))
    figures = output.execute(
        graph,
        lambda now: _status(now) + packets.progress(traffic, None),
        arguments.seconds,
        _once_files_are_in(traffic),
    )
    if traffic.files_out():
        figures["files_complete"] = packets.finish(traffic, None)
    if arguments.json:
        output.print_json(figures)
    else:
        output.print_users(figures, arguments.rate or (1e6 if arguments.source == "usrp" else None))
    output.warn_of_missed_frames(figures)
    if figures.get("frames") == 0 and not graph.interrupted:
        raise ValueError(graph.advice())
    return output.exit_status(figures)


def _once_files_are_in(traffic: Traffic) -> Callable[[], bool]:
    """It stays a little longer, so that the transmitter hears that all has come."""
    deadline = math.inf

    def done() -> bool:
        nonlocal deadline
        if deadline == math.inf and traffic.all_received():
            deadline = time.monotonic() + _LINGER_SECONDS
        return time.monotonic() > deadline

    return done


def _status(now: Figures) -> str:
    if "frames" not in now:
        return describe(now)
    first = now["per_user"][0]
    state = (
        f"SNR {first['snr_db']:.0f} dB" if first["locked"] and "snr_db" in first else "searching"
    )
    return f"{state}, {brief(now)}"


def _all_users(arguments: Arguments) -> Any:
    from ..flowgraphs import capture, receive

    sent = capture.read_transmission(arguments.input)
    file = settings.channel_file(arguments, sent.users, sent.antennas)
    spec = sent.channel_spec(file, arguments.coherence)
    scenario = Scenario(spec, sent.order, snr_db=arguments.snr_db, family=sent.family)
    scenario.warn_if_only_noise()
    if form := sent.waveform():
        return receive.framed_capture(arguments.input, scenario, form, sent.gain, sent.room())
    if arguments.packets:
        raise ValueError(f"{arguments.input} holds bare symbols, and no packets")
    return receive.symbol_capture(arguments.input, scenario)


def _one_user(arguments: Arguments) -> Any:
    from ..flowgraphs import capture, receive

    if arguments.input and not settings.is_framed(arguments):
        order, family = MODULATIONS[arguments.modulation]
        if family == "qam":
            raise ValueError(
                "bare QAM symbols need the transmitter's gain, which one user's recording lacks; "
                "give the capture's folder as --input"
            )
        return receive.symbol_recording(arguments.input, arguments.user, order, arguments.seed)
    form = settings.waveform(arguments, *settings.size(arguments.users, arguments.antennas))
    graph, address = receive.FramedReceive(), arguments.csi_address
    if arguments.input:
        source = capture.open_source(graph, arguments.input)[0]
    else:
        from ..radio.usrp import Radio, open_source

        source = open_source(Radio(**settings.radio_options(arguments))).block
        address = DEFAULT_ADDRESS if address is None else address
    graph.add_receiver(
        source, form, arguments.user, csi_address=address or "", csi_keys=arguments.csi_keys
    )
    return graph
