"""The `bench` command."""

import math

from ..channels.spec import ChannelSpec
from ..common.figures import as_dict
from ..common.process import instruction_set
from ..common.settings import pick
from ..options import build, packets
from ..options.commands import add_rig
from ..options.link import add_frames, add_link, add_precoder, add_transmission
from ..options.parser import Arguments, Parser
from ..options.values import positive
from ..precoding.precoder import Precoder
from ..radio import speed
from ..simulation.settings import LoopSettings
from ..traffic.routes import Traffic
from ..traffic.settings import TrafficSettings
from ..waveforms.kinds import make_waveform, short_frame_symbols
from ..waveforms.settings import WaveformSettings
from . import INTERRUPTED, output

_LABELS = (
    "precoding, block CSI",
    "precoding, per-symbol CSI",
    "single carrier, framed",
    "single carrier, on the air",
)


def configure(parser: Parser) -> None:
    add_rig(parser)
    add_link(parser)
    add_precoder(parser, in_turn=True)
    parser.add_argument(
        "--seconds",
        type=positive,
        default=1.0,
        help="how many seconds each measurement takes (default 1)",
    )
    add_transmission(add_frames(parser))
    parser.add_argument(
        "--rate", type=positive, metavar="HZ", help="the samples a second that you want"
    )
    group = parser.add_argument_group("packets")
    group.add_argument(
        "--packets", action="store_true", help="carry packets (default: unless --waveform is given)"
    )
    packets.add_coding(group)


def run(arguments: Arguments) -> int:
    arguments.packets |= not build.is_framed(arguments)
    packets.settle(arguments)
    spec = ChannelSpec(*build.size(arguments.users, arguments.antennas), seed=arguments.seed)
    framed = build.waveform(arguments, spec.users, spec.antennas, build.AIR_RATE)
    arguments.frame_symbols, arguments.frame_duration = framed.symbols, None
    wanted, arguments.rate = arguments.rate, None  # the work does not depend on it
    settings, seconds = build.loop(arguments, spec, arguments.method), arguments.seconds
    sent = pick(TrafficSettings, vars(arguments))
    rates: dict[str, float] = {}
    link = short = None
    status, limit = 0, wanted or math.inf
    try:
        link = speed.link_rates(settings, Traffic(sent, patient=True), seconds, limit)
        arguments.frame_symbols = short_frame_symbols(framed.settings)
        if arguments.packets and arguments.frame_symbols < framed.symbols:
            settings_for_short = build.loop(arguments, spec, arguments.method)
            short = speed.link_rates(
                settings_for_short, Traffic(sent, patient=True), seconds, limit
            )
        _measure_symbol_rates(settings, seconds, rates)
    except KeyboardInterrupt:
        status = INTERRUPTED
    if arguments.json:
        ofdm = link.transmitter_sample_rate if link and arguments.waveform == "ofdm" else None
        figures = {
            "symbols_per_second": rates,
            "ofdm_sample_rate": ofdm,
            "link": link and as_dict(link),
            "link_with_short_frames": short and as_dict(short),
        }
        output.print_json({"instruction_set": instruction_set(), **figures})
        return status
    print(
        f"{spec.users} users on {spec.antennas} antennas, "
        f"{output.modulation_label(arguments.modulation)}, {arguments.method}, "
        f"{arguments.solver} solver, {instruction_set()}, threads: {arguments.threads}\n"
    )
    for label, rate in zip(_LABELS, rates.values(), strict=False):
        print(f"{label:<32}{rate / 1e3:>10,.1f} ksymbol/s")
    if link:
        _print_link(link, arguments, wanted)
        print()
        for own in filter(None, (link, short)):
            print(
                f"With --frame-symbols {own.frame_symbols} at "
                f"{min(limit, own.transmitter_sample_rate) / 1e3:,.0f} ksample/s, a frame lasts "
                f"{1e3 * own.frame_seconds:.1f} ms, "
                f"--max-delay {1e3 * own.max_delay_seconds:.0f}ms should hold, "
                f"and reports are {1e3 * own.csi_age_seconds:.0f} ms old."
            )
    return status


def _measure_symbol_rates(settings: LoopSettings, seconds: float, rates: dict[str, float]) -> None:
    """Fills `rates` as it goes, so that an interrupted run keeps what it has measured."""
    own, (order, family) = settings.transmitter, settings.waveform.modulation
    size = speed.served_at_once(settings.waveform, own), settings.waveform.antennas
    precoder = Precoder(
        order, settings.scenario.method, own.solver, threads=own.threads, family=family
    )
    rates["block_csi"] = speed.precode_rate(precoder, *size, False, seconds)
    rates["per_symbol_csi"] = speed.precode_rate(precoder, *size, True, seconds)
    if family == "psk":
        waveform = make_waveform(WaveformSettings(*size, order))
        samples_a_symbol = waveform.samples / waveform.symbols
        rates["framed"] = speed.framed_rate(waveform, precoder, seconds) / samples_a_symbol
        rates["safe_on_air"] = speed.SAFE_SHARE * rates["framed"]


def _print_link(link: speed.LinkRates, arguments: Arguments, wanted: float | None) -> None:
    kind = "OFDM" if arguments.waveform == "ofdm" else "a single carrier"
    kind += ", packets" if arguments.packets else ""
    print(f"\nWith {kind} and reports, this host should hold:")
    for label, rate in {
        "the transmitter": link.transmitter_sample_rate,
        "one receiver on one core": link.receiver_sample_rate,
        f"all receivers on {link.cores} cores": link.all_receivers_sample_rate,
        "both ends together": link.both_ends_sample_rate,
    }.items():
        verdict = ""
        if wanted:
            verdict = f", {'too slow' if rate < wanted else 'enough'} for {wanted / 1e3:,.0f}"
        print(f"{label:<32}{rate / 1e3:>10,.1f} ksample/s{verdict}")
