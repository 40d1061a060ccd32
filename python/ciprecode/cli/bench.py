from ..channels.spec import ChannelSpec
from ..figures import as_dict
from ..precoding.native import instruction_set
from ..precoding.precoder import Precoder
from ..settings import pick
from ..simulation import speed
from ..simulation.settings import LoopSettings
from ..traffic.routes import Traffic
from ..traffic.settings import TrafficSettings
from ..waveforms.choice import make_waveform
from ..waveforms.settings import WaveformSettings
from . import INTERRUPTED, build, options, output, packets, rig_file
from .options import Arguments, Parser

_LABELS = (
    "precoding, block CSI",
    "precoding, per-symbol CSI",
    "single carrier, framed",
    "single carrier, on the air",
)


def configure(parser: Parser) -> None:
    rig_file.add_option(parser)
    options.add_link(parser)
    options.add_precoder(parser, in_turn=True)
    parser.add_argument(
        "--seconds",
        type=options.positive,
        default=1.0,
        help="how many seconds each measurement takes (default 1)",
    )
    options.add_transmission(options.add_frames(parser))
    parser.add_argument(
        "--rate", type=options.positive, metavar="HZ", help="the samples a second that you want"
    )
    group = parser.add_argument_group("packets")
    group.add_argument(
        "--packets", action="store_true", help="carry packets (default: unless --waveform is given)"
    )
    packets.add_coding(group)


def run(arguments: Arguments) -> int:
    arguments.packets |= not build.is_framed(arguments)
    packets.settle(arguments)
    wanted, arguments.rate = arguments.rate, None  # the work does not depend on it
    spec = ChannelSpec(*build.size(arguments.users, arguments.antennas), seed=arguments.seed)
    settings, seconds = build.loop(arguments, spec, arguments.method), arguments.seconds
    traffic = Traffic(pick(TrafficSettings, vars(arguments)), patient=True)
    rates: dict[str, float] = {}
    link, status = None, 0
    try:
        link = speed.link_rates(settings, traffic, seconds)
        _measure_symbol_rates(settings, seconds, rates)
    except KeyboardInterrupt:
        status = INTERRUPTED
    if arguments.json:
        ofdm = link.transmitter_sample_rate if link and arguments.waveform == "ofdm" else None
        figures = {
            "symbols_per_second": rates,
            "ofdm_sample_rate": ofdm,
            "link": link and as_dict(link),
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
    print(f"\nWith {kind}{', packets' * arguments.packets} and reports, this host should hold:")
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
