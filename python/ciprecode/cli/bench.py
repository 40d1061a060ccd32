from .. import checks
from ..coding.constellations import MODULATIONS
from ..precoding.native import instruction_set
from ..precoding.precoder import Precoder
from ..simulation import speed
from ..waveforms.choice import make_waveform
from ..waveforms.settings import WaveformSettings
from . import INTERRUPTED, build, options, output
from .options import Arguments, Parser


def configure(parser: Parser) -> None:
    options.add_size(parser)
    options.add_modulation(parser)
    options.add_precoder(parser)
    parser.add_argument(
        "--seconds",
        type=options.positive,
        default=1.0,
        help="how many seconds each measurement takes (default 1)",
    )
    options.add_json(parser)


def run(arguments: Arguments) -> int:
    users, antennas = checks.size(*build.size(arguments.users, arguments.antennas))
    (order, family), seconds = MODULATIONS[arguments.modulation], arguments.seconds
    precoder = Precoder(
        order, arguments.method, arguments.solver, threads=arguments.threads, family=family
    )
    rates, ofdm, status = {}, None, 0
    try:
        rates["block_csi"] = speed.precode_rate(precoder, users, antennas, False, seconds)
        rates["per_symbol_csi"] = speed.precode_rate(precoder, users, antennas, True, seconds)
        if family == "psk":
            waveform = make_waveform(WaveformSettings(users, antennas, order))
            rates["framed"] = (
                speed.framed_rate(waveform, precoder, seconds) * waveform.symbols / waveform.samples
            )
            rates["safe_on_air"] = speed.SAFE_SHARE * rates["framed"]
        waveform = make_waveform(WaveformSettings(users, antennas, order, family, "ofdm"))
        ofdm = speed.SAFE_SHARE * speed.framed_rate(waveform, precoder, seconds)
    except KeyboardInterrupt:
        status = INTERRUPTED
    if arguments.json:
        output.print_json(
            {
                "instruction_set": instruction_set(),
                "symbols_per_second": rates,
                "ofdm_sample_rate": ofdm,
            }
        )
        return status
    print(
        f"{users} users on {antennas} antennas, {arguments.modulation.upper()}, "
        f"{arguments.method}, {arguments.solver} solver, "
        f"{instruction_set()}, threads: {arguments.threads}\n"
    )
    labels = (
        "precoding, block CSI",
        "precoding, per-symbol CSI",
        "framed and shaped",
        "try on the air",
    )
    for label, rate in zip(labels, rates.values(), strict=False):
        print(f"{label:<28}{rate / 1e3:>10,.1f} ksymbol/s")
    if ofdm:
        print(f"{'try on the air with OFDM':<28}{ofdm / 1e3:>10,.1f} ksample/s")
    return status
