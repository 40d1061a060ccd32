"""The `transmit` command."""

import math
from typing import Any

from ..common.faults import SettingError, log
from ..common.figures import Figures
from ..common.settings import pick
from ..csi.wire.endpoint import DEFAULT_ADDRESS
from ..experiments.simulate import add_rates
from ..options import build, packets
from ..options.commands import LIVE_SINKS, SYMBOLS, add_transmit
from ..options.link import labels_for
from ..options.parser import Arguments, warn_of_idle_options
from ..radio.captures.transmission import Transmission
from ..simulation.propagation import first_channel
from ..simulation.scenario import Scenario
from ..traffic.settings import TrafficSettings
from ..waveforms.interface import Waveform
from . import output, tables, watch

configure = add_transmit


def run(arguments: Arguments) -> int:
    output.reserve_stdout()
    packets.settle(arguments)
    _settle_defaults(arguments)
    warn_of_idle_options(arguments)
    labels = labels_for(arguments, len(arguments.method.split(",")))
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
        figures |= traffic.faults.counts if arguments.tun else {}
    rate = arguments.rate or (build.AIR_RATE if arguments.sink in LIVE_SINKS else None)
    if methods := figures.get("comparison"):
        add_rates(methods, rate)
        for own, label in zip(methods, labels, strict=True):
            own["label"] = label or own["method"]
    if arguments.json:
        output.print_json(figures)
    else:
        print_summary(figures, rate)
    if methods:
        tables.draw_comparison(methods, rate, arguments.plot, arguments.plot_columns)
    return output.exit_status(figures)


def print_summary(figures: Figures, sample_rate: float | None) -> None:
    print(_status(figures))
    if methods := figures.get("comparison"):
        tables.print_comparison(methods, sample_rate)


def _settle_defaults(arguments: Arguments) -> None:
    arguments.sink = arguments.sink or ("file" if arguments.out else "null")
    if (arguments.sink == "file") != bool(arguments.out):
        raise SettingError("--sink file and --out DIR go together")
    on_air = arguments.sink in LIVE_SINKS
    arguments.framed = build.is_framed(arguments) or on_air
    build.refuse_what_needs_frames(arguments)
    if arguments.symbols is None:
        arguments.symbols = (
            0
            if on_air or arguments.seconds < math.inf or packets.has_own_data(arguments)
            else SYMBOLS
        )
    if arguments.csi_address and arguments.channel:
        raise SettingError("CSI comes from --channel or from --csi-address; give one")
    if on_air and not arguments.channel:
        arguments.csi_address = arguments.csi_address or DEFAULT_ADDRESS
    if "," in arguments.method and not (arguments.waveform == "ofdm" and arguments.csi_address):
        raise SettingError(
            "methods in turn need "
            + (
                "receivers that report to --csi-address"
                if arguments.waveform == "ofdm"
                else "--waveform ofdm"
            )
        )
    if "," in arguments.method and (arguments.udp_in or arguments.tun):
        log.warning("the methods' goodputs hold only while all queues are full; use test packets")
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
        line += "s" if now["served_users"] != 1 else ""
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
        return null_sinks(scenario.channel.antennas, scenario.has_gain and not waveform)
    from ..blocks import sample_files

    backoff_db = build.transmitter(arguments).first_backoff_db if waveform else None
    gain = waveform.modulator(backoff_db).gain if waveform else 1.0
    room = build.room(arguments, scenario.channel.file) if waveform else None
    transmission = Transmission.of(
        scenario, waveform, room, gain, channel_known=not arguments.csi_address
    )
    return sample_files.open_sinks(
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
