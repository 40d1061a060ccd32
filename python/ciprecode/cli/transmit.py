import argparse
import math
from pathlib import Path
from typing import Any

from ..checks import SettingError
from ..csi.endpoint import DEFAULT_ADDRESS
from ..faults import log
from ..figures import Figures
from ..link.pacing import MAX_DELAY
from ..radio.captures import Transmission
from ..settings import pick
from ..simulation.air import first_channel
from ..simulation.scenario import Scenario
from ..traffic.settings import TrafficSettings
from ..waveforms.interface import Waveform
from . import build, comparison, options, output, packets, rig_file, unused, watch
from .options import Arguments, Parser

_SYMBOLS = 200_000
_LIVE_SINKS = "usrp", "air"


def configure(parser: Parser) -> None:
    rig_file.add_option(parser)
    watch.add_option(parser)
    parser.add_argument(
        "--sink",
        choices=("null", "file", *_LIVE_SINKS),
        help="where the samples go (default: file with --out, else null, which discards them); "
        "air is the simulated room of `ciprecode air`",
    )
    parser.add_argument(
        "--out",
        type=Path,
        metavar="DIR",
        help="the folder that gets a SigMF recording for each antenna",
    )
    options.add_link(parser)
    parser.add_argument(
        "--symbols",
        type=options.count,
        help=f"how many symbol vectors to send; 0 for no end (default {_SYMBOLS}, or no end with "
        "a radio or --seconds)",
    )
    options.add_precoder(parser, in_turn=True)
    parser.add_argument(
        "--plot",
        type=Path,
        metavar="FILE",
        help="where several methods' comparison is drawn (default: a new comparison.png)",
    )
    options.add_channel(parser)
    csi = parser.add_argument_group(
        "channel state information (CSI) from a socket, in place of the channel above"
    )
    csi.add_argument(
        "--csi-address",
        metavar="ADDRESS",
        help=f"the ZMQ address (default on the air: {DEFAULT_ADDRESS})",
    )
    csi.add_argument(
        "--csi-bind",
        action=argparse.BooleanOptionalAction,
        help="listen at the address, or connect to it (default: listen with frames, else connect)",
    )
    options.add_listening(csi, "csi-")
    csi.add_argument(
        "--csi-mode",
        choices=("lockstep", "latest"),
        help="lockstep waits for each symbol's own matrix, and latest uses the newest (default: "
        "lockstep, but latest with frames)",
    )
    csi.add_argument(
        "--csi-timeout",
        type=float,
        default=0.0,
        metavar="S",
        help="in lockstep, give up after waiting this many seconds (default 0: never)",
    )
    csi.add_argument(
        "--csi-max-age",
        type=float,
        default=1.0,
        metavar="S",
        help="warn of CSI older than this many seconds, and leave such a user out (default 1; 0 "
        "for never)",
    )
    options.add_transmission(frames := options.add_frames(parser))
    options.add_recording(frames)
    options.add_delay_limit(options.add_radio(parser), MAX_DELAY)
    packets.add_options(parser, sends=True, receives=False)


def run(arguments: Arguments) -> int:
    output.reserve_stdout()
    packets.settle(arguments)
    _settle_defaults(arguments)
    unused.in_transmit(arguments)
    scenario = build.scenario(
        arguments, build.channel_spec(arguments), arguments.method.partition(",")[0]
    )
    graph = (_framed if arguments.framed else _symbol_rate)(arguments, scenario)
    traffic = graph.carry(pick(TrafficSettings, vars(arguments))) if arguments.packets else None
    shown = None
    if arguments.framed and (arguments.csi_address or arguments.log):
        shown = watch.Watch(graph.block.recent, arguments.log, lasting=True)
    progress = traffic.progress if traffic else str
    figures = output.execute(
        graph, lambda now: _status(now) + progress(), arguments.seconds, watch=shown
    )
    if traffic:
        figures |= {"files_complete": traffic.finish()} | graph.figures()
    rate = arguments.rate or (build.AIR_RATE if arguments.sink in _LIVE_SINKS else None)
    if methods := figures.get("comparison"):
        comparison.add_rates(figures, rate)
    if arguments.json:
        output.print_json(figures)
    else:
        print_summary(figures, rate)
    if methods:
        comparison.draw(methods, rate, arguments.plot)
    return output.exit_status(figures)


def print_summary(figures: Figures, sample_rate: float | None) -> None:
    print(_status(figures))
    if methods := figures.get("comparison"):
        comparison.print_table(methods, sample_rate)


def _settle_defaults(arguments: Arguments) -> None:
    arguments.sink = arguments.sink or ("file" if arguments.out else "null")
    if (arguments.sink == "file") != bool(arguments.out):
        raise SettingError("--sink file and --out DIR go together")
    on_air = arguments.sink in _LIVE_SINKS
    arguments.framed = build.is_framed(arguments) or on_air
    build.refuse_what_needs_frames(arguments)
    if arguments.symbols is None:
        arguments.symbols = (
            0
            if on_air or arguments.seconds < math.inf or packets.has_own_data(arguments)
            else _SYMBOLS
        )
    if arguments.csi_address and arguments.channel:
        raise SettingError("CSI comes from --channel or from --csi-address; give one")
    if on_air and not arguments.channel:
        arguments.csi_address = arguments.csi_address or DEFAULT_ADDRESS
    if "," in arguments.method and not (arguments.waveform == "ofdm" and arguments.csi_address):
        raise SettingError(
            "methods in turn need --waveform ofdm, and receivers that report to --csi-address"
        )
    if arguments.record_csi and not arguments.csi_address:
        raise SettingError("--record-csi needs receivers that report to --csi-address")
    output.check_plot(arguments.plot)
    if arguments.csi_bind is None:
        arguments.csi_bind = arguments.framed
    if arguments.framed and arguments.csi_mode == "lockstep":
        raise SettingError("frames always use the latest CSI; leave out --csi-mode")
    arguments.csi_mode = "latest" if arguments.framed else arguments.csi_mode or "lockstep"
    if (
        arguments.out
        and arguments.csi_address
        and arguments.csi_mode == "latest"
        and not arguments.rate
    ):
        raise SettingError(
            "with the latest CSI nothing waits, and files would fill at once; give --rate"
        )


def _status(now: Figures) -> str:
    line = (
        f"{now['symbols']:,} vectors, {now['symbols_per_second']:,.0f} a second, "
        f"{output.percent(now['feasible_fraction'])} feasible"
    )
    if given_up := sum(now["given_up_bits"]):
        line += f", {given_up:,} bits given up"
    if "frames" in now:
        line += f", {now['frames']:,} frames, serving {now['served_users']} user"
        line += "s" * (now["served_users"] != 1)
        if (change := output.largest_change(now)) != "-":
            line += f", channel change {change}"
        if ages := [age for age in now.get("csi_age_on_air", ()) if age is not None]:
            line += f", CSI up to {1000 * max(ages):.0f} ms old"
    if "retries" in now:
        accepted, delivered, lost, refused = (
            sum(now[f"{name}_packets"])
            for name in ("accepted", "delivered", "abandoned", "refused")
        )
        line += (
            f"; {accepted + refused:,} packets offered: {delivered:,} delivered, {lost:,} lost, "
            f"{refused:,} refused, {accepted - delivered - lost:,} queued or not yet acknowledged; "
            f"{sum(now['retries']):,} retries"
        )
    return line + output.faults(now)


def _sinks(
    arguments: Arguments, scenario: Scenario, samples: int, waveform: Waveform | None
) -> list[Any]:
    from ..flowgraphs.transmit import null_sinks

    if not arguments.out:
        return null_sinks(scenario.channel.antennas, scenario.modulation.is_qam and not waveform)
    from ..flowgraphs import capture

    backoff_db = build.transmitter(arguments).first_backoff_db if waveform else None
    gain = waveform.modulator(backoff_db).gain if waveform else 1.0
    room = build.room(arguments, scenario.channel.file) if waveform else None
    transmission = Transmission.of(
        scenario, waveform, room, gain, channel_known=not arguments.csi_address
    )
    return capture.open_sinks(
        arguments.out, transmission, arguments.rate, arguments.frequency, samples
    )


def _symbol_rate(arguments: Arguments, scenario: Scenario) -> Any:
    from ..flowgraphs.transmit import SymbolTransmit

    return SymbolTransmit(
        scenario,
        arguments.symbols,
        _sinks(arguments, scenario, arguments.symbols, None),
        arguments.rate,
        symbols_per_matrix=scenario.channel.coherence,
        threads=arguments.threads,
        **{name: value for name, value in vars(arguments).items() if name.startswith("csi_")},
    )


def _framed(arguments: Arguments, scenario: Scenario) -> Any:
    from ..flowgraphs.transmit import FramedTransmit

    spec, address, channel = scenario.channel, arguments.csi_address or "", None
    on_air = arguments.sink in ("usrp", "air")
    rate = build.AIR_RATE if on_air else build.room(arguments, spec.file).sample_rate
    waveform = build.waveform(arguments, spec.users, spec.antennas, rate)
    if not address:
        channel = first_channel(waveform, spec, build.room(arguments, spec.file))
        count = spec.file and (spec.file.placements if len(channel) > 1 else spec.file.count)
        if spec.doppler or arguments.coherence or (count or 0) > 1:
            log.warning(
                "without --csi-address, all frames are precoded for the channel's first matrix"
            )
    settings = build.transmitter(
        arguments,
        frames=math.ceil(arguments.symbols / waveform.vectors),
        noise_power=scenario.noise_power,
        csi_address=address,
        retries=arguments.retries if address else 0,  # or else nothing says what to send again
    )
    graph = FramedTransmit(waveform, settings, channel, arguments.max_delay)
    if arguments.sink == "usrp":
        graph.to_usrp(build.radio(arguments))
    elif arguments.sink == "air":
        graph.to_air(
            arguments.air_address,
            arguments.rate or build.AIR_RATE,
            "max_delay" in arguments.given or bool(arguments.rig),
        )
    else:
        samples = settings.frames * waveform.samples
        graph.to_sinks(_sinks(arguments, scenario, samples, waveform), arguments.rate)
    return graph
