"""The `loopback` command."""

import time
from contextlib import closing

from ..common import signals
from ..common.faults import SettingError, log
from ..common.figures import Figures, as_dict
from ..common.settings import pick
from ..link.pacing import describe_delay
from ..monitor.wording import brief
from ..options import build, packets
from ..options.commands import SYMBOLS, add_loopback
from ..options.parser import Arguments, warn_of_idle_options
from ..simulation.loop import ClosedLoop
from ..simulation.scenario import Scenario
from ..traffic.routes import Traffic
from ..traffic.settings import TrafficSettings
from . import INTERRUPTED, output, tables, watch

configure = add_loopback


def run(arguments: Arguments) -> int:
    output.reserve_stdout()
    packets.settle(arguments)
    build.refuse_what_needs_frames(arguments)
    warn_of_idle_options(arguments)
    own_data = packets.has_own_data(arguments)
    if arguments.symbols is None:
        arguments.symbols = 0 if own_data else SYMBOLS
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
        tables.print_loopback(results)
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
    from ..flowgraphs.symbol_rate import Loopback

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
