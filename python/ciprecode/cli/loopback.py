from typing import Any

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
    options.add_backoff(frames)
    frames.add_argument(
        "--no-impairments", action="store_true", help="no delay, offsets or chain gains"
    )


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


def _build(arguments: Arguments, scenario: Scenario) -> Any:
    from ..flowgraphs.framed_loopback import DEFAULT_COHERENCE_FRAMES, FramedLoopback
    from ..flowgraphs.loopback import Loopback

    if not arguments.framed:
        return Loopback(scenario, arguments.symbols, arguments.threads)
    spec = scenario.channel
    form = settings.frame_format(arguments, spec.users, spec.antennas)
    if arguments.coherence is None:
        spec.coherence = form.symbols * (1 if spec.doppler else DEFAULT_COHERENCE_FRAMES)
    impaired = not arguments.no_impairments
    return FramedLoopback(
        scenario, form, arguments.symbols, impaired, arguments.backoff_db, arguments.threads
    )


def _run_one(arguments: Arguments, scenario: Scenario) -> Figures:
    def status(now: Figures) -> str:
        return f"{scenario.method}: {now['symbols'] / graph.symbols:.0%}, {brief(now)}"

    graph, spec = _build(arguments, scenario), scenario.channel
    figures = output.execute(graph, status)
    if arguments.framed and not graph.interrupted:
        try:
            figures["ideal_ber"] = graph.ideal_ber()
        except KeyboardInterrupt:
            figures["interrupted"] = True
        output.warn_of_missed_frames(figures)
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
