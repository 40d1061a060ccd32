"""The `loopback` command."""

from contextlib import closing

from ..common import signals
from ..common.figures import Figures, as_dict
from ..experiments.simulate import FramedRun, prepare, settings_of
from ..monitor.wording import brief
from ..options import build
from ..options.commands import add_loopback
from ..options.parser import Arguments
from ..simulation.scenario import Scenario
from . import INTERRUPTED, output, tables, watch

configure = add_loopback


def run(arguments: Arguments) -> int:
    output.reserve_stdout()
    scenarios = prepare(arguments)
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
            results[0] if len(scenarios) == 1 else {"results": results, "format_version": 1}
        )
    else:
        tables.print_loopback(results)
    return status


def _closed_loop(arguments: Arguments, scenario: Scenario) -> Figures:
    run = FramedRun(arguments, scenario)
    loop = run.loop

    def status() -> str:
        now = as_dict(loop.metrics())
        return _status(scenario, now, arguments.symbols and loop.symbols) + run.traffic.progress()

    with (
        closing(loop.transmitter),
        signals.collected() as stop,
        watch.Watch(loop.recent, arguments.log, False) as progress,
    ):
        while run.goes_on and not stop.asked:
            loop.step()
            progress.show(status)
        progress.clear()
    output.warn_of_missed_frames(figures := run.figures(stop.asked))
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
    return figures | settings_of(arguments, scenario, figures)
