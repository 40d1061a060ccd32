import math
import time
from contextlib import closing

from .. import signals
from ..checks import SettingError
from ..faults import log
from ..figures import Figures, as_dict
from ..link.pacing import describe_delay
from ..monitor.wording import brief
from ..settings import pick
from ..simulation.loop import ClosedLoop
from ..simulation.scenario import Scenario
from ..traffic.routes import Traffic
from ..traffic.settings import TrafficSettings
from . import INTERRUPTED, build, loopback_table, options, output, packets, rig_file, unused, watch
from .options import Arguments, Parser

_SYMBOLS = 200_000


def configure(parser: Parser) -> None:
    rig_file.add_option(parser)
    options.add_link(parser)
    watch.add_option(parser)
    parser.add_argument(
        "--symbols",
        type=options.count,
        help=f"how many symbol vectors to send (default {_SYMBOLS}, or all of the users' own data)",
    )
    parser.add_argument(
        "--seconds", type=options.positive, default=math.inf, help="stop after this many seconds"
    )
    options.add_precoder(parser, several=True)
    options.add_csi_flaws(options.add_channel(parser))
    options.add_transmission(frames := options.add_frames(parser))
    options.add_recording(frames)
    options.add_delay_limit(frames, None)
    options.add_room(parser)
    packets.add_options(parser, sends=True, receives=True)


def run(arguments: Arguments) -> int:
    output.reserve_stdout()
    packets.settle(arguments)
    build.refuse_what_needs_frames(arguments)
    unused.in_loopback(arguments)
    own_data = packets.has_own_data(arguments)
    if arguments.symbols is None:
        arguments.symbols = 0 if own_data else _SYMBOLS
    once = own_data or arguments.record_csi
    methods = arguments.method or (["ci"] if arguments.json or once else ["ci", "rzf"])
    if once and len(methods) > 1:
        raise SettingError("files, UDP and --record-csi take one method at a time")
    spec = build.channel_spec(arguments)
    scenarios = [build.scenario(arguments, spec, method) for method in methods]
    scenarios[0].warn_if_only_noise()
    results: list[Figures] = []
    try:
        for scenario in scenarios:
            results.append(_run_one(arguments, scenario))
            if results[-1]["interrupted"]:
                break
        status = output.exit_status(results[-1])
    except KeyboardInterrupt:  # between two runs
        if not results:
            raise
        status = INTERRUPTED
    if arguments.json:
        output.print_json(
            results[0] if len(methods) == 1 else {"results": results, "format_version": 1}
        )
    else:
        loopback_table.print_table(results)
    return status


def _closed_loop(arguments: Arguments, scenario: Scenario) -> Figures:
    settings = build.loop(arguments, scenario.channel, scenario.method)
    traffic = Traffic(pick(TrafficSettings, vars(arguments)), patient=True)
    loop = ClosedLoop(settings, traffic)
    if arguments.max_delay and not arguments.feedback_delay:
        log.info("%s", describe_delay(settings.frame_seconds, arguments.max_delay))

    def status() -> str:
        now = as_dict(loop.metrics())
        return _status(scenario, now, arguments.symbols and loop.symbols) + traffic.progress()

    deadline = time.monotonic() + arguments.seconds
    with (
        closing(loop.transmitter),
        signals.collected() as stop,
        watch.Watch(loop.recent, arguments.log, False) as progress,
    ):
        while not loop.finished and not stop.asked and time.monotonic() < deadline:
            loop.step()
            progress.show(status)
        progress.clear()
    whole, figures = traffic.finish(), as_dict(loop.metrics())
    figures |= {"interrupted": stop.asked, "coherence": settings.scenario.channel.coherence}
    for own, seen in zip(figures["per_user"], loop.recent(whole_run=True).users, strict=True):
        own |= {"verdict": seen.verdict, "advice": seen.advice}
    if arguments.waveform == "ofdm":
        figures |= {"snr_db": settings.snr_db, "waveform": "ofdm", "room": as_dict(settings.room)}
        figures["peak_snr_db"] = settings.disturbances.peak_snr_db
    if arguments.packets:
        figures |= {"files_complete": whole, **traffic.faults.counts}
    elif not stop.asked:
        try:
            figures["ideal_ber"] = loop.ideal_ber()
        except KeyboardInterrupt:
            figures["interrupted"] = True
    output.warn_of_missed_frames(figures)
    return figures


def _symbol_rate(arguments: Arguments, scenario: Scenario) -> Figures:
    from ..flowgraphs.loopback import Loopback

    build.refuse_room(arguments)
    graph = Loopback(scenario, arguments.symbols, arguments.threads)
    return output.execute(
        graph, lambda now: _status(scenario, now, graph.symbols), arguments.seconds
    )


def _status(scenario: Scenario, now: Figures, symbols: int) -> str:
    share = f" {now['symbols'] / symbols:.0%}," if symbols else ""
    return f"{scenario.method}:{share} {brief(now)}"


def _run_one(arguments: Arguments, scenario: Scenario) -> Figures:
    figures = (_closed_loop if build.is_framed(arguments) else _symbol_rate)(arguments, scenario)
    spec = scenario.channel
    return figures | {
        "users": spec.users,
        "antennas": spec.antennas,
        "modulation": arguments.modulation,
        "method": scenario.method,
        "snr_db": figures.get("snr_db", scenario.snr_db),
        "coherence": figures.get("coherence", spec.coherence),
        "seed": spec.seed,
        "format_version": 1,
    }
