from dataclasses import asdict

from .. import signals
from ..link.loop import ClosedLoop
from ..link.scenario import Scenario
from ..link.tally import brief
from . import INTERRUPTED, options, output, settings
from .options import Arguments, Parser
from .output import Figures

_GAP = 4  # between columns


def configure(parser: Parser) -> None:
    options.add_link(parser)
    parser.add_argument(
        "--symbols", type=options.count, default=200_000, help="symbol vectors (default 200000)"
    )
    options.add_precoder(parser, default_method=None)
    options.add_csi_flaws(options.add_channel(parser))
    frames = options.add_frames(parser)
    options.add_transmission(frames)
    options.add_room(parser)


def run(arguments: Arguments) -> int:
    output.reserve_stdout()
    spec = settings.channel_spec(arguments)
    methods = [arguments.method or "ci"] + ["rzf"] * (not arguments.method and not arguments.json)
    scenarios = [settings.scenario(arguments, spec, method) for method in methods]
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
        output.print_json(results[0])
    else:
        _print_table(results)
    return status


def _closed_loop(arguments: Arguments, scenario: Scenario) -> Figures:
    spec = scenario.channel
    form = settings.waveform(arguments, spec.users, spec.antennas)
    chosen = settings.loop_settings(arguments, form, spec.file)
    if arguments.coherence is None:
        spec.coherence = chosen.default_coherence(form, spec.doppler)
    loop, progress = ClosedLoop(scenario, form, arguments.symbols, chosen), output.Progress()
    with signals.collected() as stop:
        while not loop.finished and not stop.asked:
            loop.step()
            progress.show(lambda: _status(scenario, loop.figures(), loop.symbols))
    progress.clear()
    figures = loop.figures() | {"interrupted": stop.asked}
    if form.carriers is not None:
        figures |= {"waveform": "ofdm", "room": asdict(chosen.room)}
    if not stop.asked:
        try:
            figures["ideal_ber"] = loop.ideal_ber()
        except KeyboardInterrupt:
            figures["interrupted"] = True
        output.warn_of_missed_frames(figures)
    return figures


def _symbol_rate(arguments: Arguments, scenario: Scenario) -> Figures:
    from ..flowgraphs.loopback import Loopback

    settings.refuse_room(arguments)
    graph = Loopback(scenario, arguments.symbols, arguments.threads)
    return output.execute(graph, lambda now: _status(scenario, now, graph.symbols))


def _status(scenario: Scenario, now: Figures, symbols: int) -> str:
    return f"{scenario.method}: {now['symbols'] / symbols:.0%}, {brief(now)}"


def _run_one(arguments: Arguments, scenario: Scenario) -> Figures:
    figures = (_closed_loop if settings.is_framed(arguments) else _symbol_rate)(arguments, scenario)
    spec = scenario.channel
    return figures | {
        "users": spec.users,
        "antennas": spec.antennas,
        "modulation": arguments.modulation,
        "method": scenario.method,
        "snr_db": scenario.snr_db,
        "coherence": spec.coherence,
        "seed": spec.seed,
        "format_version": 1,
    }


def _ber(figures: Figures) -> str:
    text = "no bits"
    if figures["ber"] is not None:
        text = "{:.2e} [{:.1e}, {:.1e}]".format(figures["ber"], *figures["ber_interval"])
    return text + (f", {figures['missed_frames']:,} missed" if "missed_frames" in figures else "")


def _print_table(results: list[Figures]) -> None:
    width = _GAP + max(30, *(len(_ber(result)) for result in results))

    def line(label: str, cells: list[str]) -> None:
        print(f"{label:<16}" + "".join(f"{cell:<{width}}" for cell in cells).rstrip())

    first = results[0]
    print(
        f"{first['users']} users on {first['antennas']} antennas, {first['modulation'].upper()}, "
        f"SNR {first['snr_db']:g} dB; BER with its 95 % interval\n"
    )
    line("", [result["method"] + " (interrupted)" * result["interrupted"] for result in results])
    for user in range(first["users"]):
        line(f"user {user}", [_ber(result["per_user"][user]) for result in results])
    line("all users", [_ber(result) for result in results])
    print()
    line("bit errors", [f"{result['bit_errors']:,} of {result['bits']:,}" for result in results])
    line("feasible", [output.percent(result["feasible_fraction"]) for result in results])
    given_up = [(r.get("precoder") or r["transmitter"])["given_up_bits"] for r in results]
    if any(map(any, given_up)):
        line("bits given up", [f"{sum(counts):,}" for counts in given_up])
    line("vectors/s", [f"{result['symbols_per_second']:,.0f}" for result in results])
    if "transmitter" in first:
        line(
            "missed frames",
            [f"{r['missed_frames']:,} of {r['missed_frames'] + r['frames']:,}" for r in results],
        )
        line("channel change", [output.largest_change(r["transmitter"]) for r in results])
        line("clipped samples", [f"{r['transmitter']['clipped_samples']:,}" for r in results])
        line(
            "true-CSI BER",
            ["-" if r.get("ideal_ber") is None else f"{r['ideal_ber']:.2e}" for r in results],
        )
