import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..checks import SettingError
from ..coding.constellations import MODULATIONS
from ..csi.endpoint import DEFAULT_ADDRESS
from ..link.scenario import Scenario
from ..link.tally import brief, describe, is_at_chance
from ..link.traffic import Traffic
from ..radio.captures import read_transmission
from ..radio.recordings import SAMPLE_TYPES, Recording, open_recording
from . import options, output, packets, settings
from .options import Arguments, Parser
from .output import Figures

_LINGER_SECONDS = 2.0
_RECORDING_ADVICE = (
    ". For a raw file, check --sample-type; if it was recorded at another rate than the link's, "
    "give that of the link as --rate, and if need be its own as --input-rate"
)


def configure(parser: Parser) -> None:
    parser.add_argument("--source", choices=("file", "usrp"), default="file")
    parser.add_argument(
        "--input",
        "--in",
        type=Path,
        metavar="PATH",
        help="a folder from `transmit`, played to all users through a simulated channel; "
        "or what one user received, as SigMF, .npy, stereo WAV or raw samples",
    )
    parser.add_argument(
        "--sample-type",
        type=str.lower,
        choices=SAMPLE_TYPES,
        metavar="TYPE",
        help="of a raw file: cf32, cf64, sc16 (UHD's default), sc8 or cu8 (RTL-SDR) "
        "(default: told from the file's ending, or else from its content)",
    )
    parser.add_argument(
        "--input-rate",
        type=options.positive,
        metavar="HZ",
        help="the recording's samples a second, if it does not say; it is resampled to --rate",
    )
    parser.add_argument(
        "--input-channel", type=int, metavar="N", help="which of a recording's channels, from 0"
    )
    parser.add_argument("--user", type=int, default=0, help="who received it, counting from 0")
    options.add_link(parser)
    options.add_channel(parser)
    reports = parser.add_argument_group("reports to the transmitter")
    reports.add_argument(
        "--csi-address",
        metavar="ADDRESS",
        help=f"default with a USRP: {DEFAULT_ADDRESS}; '' for none",
    )
    reports.add_argument("--csi-keys", default="", metavar="DIR", help="CURVE keys")
    options.add_frames(parser)
    options.add_radio(parser)
    packets.add_options(parser, sends=False, receives=True)


def run(arguments: Arguments) -> int:
    output.reserve_stdout()
    packets.settle(arguments)
    if (arguments.source == "file") != bool(arguments.input):
        raise ValueError("give either --input PATH or --source usrp")
    is_recording = bool(arguments.input and not arguments.input.is_dir())
    graph = (
        _all_users(arguments)
        if arguments.input and arguments.input.is_dir()
        else _one_user(arguments)
    )
    traffic = Traffic()
    if arguments.packets:
        packets.add_outlets(traffic, arguments, graph.hand_packets_to(traffic.deliver))
    figures = output.execute(
        graph,
        lambda now: _status(now) + packets.progress(traffic, None),
        arguments.seconds,
        _once_files_are_in(traffic),
    )
    if traffic.files_out():
        figures["files_complete"] = packets.finish(traffic, None)
    if arguments.json:
        output.print_json(figures)
    else:
        output.print_users(figures, arguments.rate or (1e6 if arguments.source == "usrp" else None))
    output.warn_of_missed_frames(figures)
    if figures.get("frames") == 0 and not graph.interrupted:
        raise ValueError(graph.advice() + _RECORDING_ADVICE * is_recording)
    if is_at_chance(figures) and is_recording:
        raise ValueError(_chance_advice(settings.is_framed(arguments)))
    output.warn_of_chance(figures)
    return output.exit_status(figures)


def _once_files_are_in(traffic: Traffic) -> Callable[[], bool]:
    """It stays a little longer, so that the transmitter hears that all has come."""
    deadline = math.inf

    def done() -> bool:
        nonlocal deadline
        if deadline == math.inf and traffic.all_received():
            deadline = time.monotonic() + _LINGER_SECONDS
        return time.monotonic() > deadline

    return done


def _status(now: Figures) -> str:
    if "frames" not in now:
        return describe(now)
    first = now["per_user"][0]
    state = (
        f"SNR {first['snr_db']:.0f} dB" if first["locked"] and "snr_db" in first else "searching"
    )
    return f"{state}, {brief(now)}"


def _all_users(arguments: Arguments) -> Any:
    from ..flowgraphs import receive

    sent = read_transmission(arguments.input)
    file = settings.channel_file(arguments, sent.users, sent.antennas)
    spec = sent.channel_spec(file, arguments.coherence)
    scenario = Scenario(spec, sent.order, snr_db=arguments.snr_db, family=sent.family)
    scenario.warn_if_only_noise()
    if form := sent.waveform():
        return receive.framed_capture(arguments.input, scenario, form, sent.gain, sent.room())
    if arguments.packets:
        raise ValueError(f"{arguments.input} holds bare symbols, and no packets")
    return receive.symbol_capture(arguments.input, scenario)


def _chance_advice(framed: bool) -> str:
    causes = "the transmitter had other settings, or precoded for another channel"
    if not framed:
        causes = (
            "it holds frames (add --framed or --waveform ofdm, with --users and --antennas); "
            "it starts late, while bare symbols must start with the first; "
            "--sample-type is wrong; or --user, --seed or --modulation is"
        )
    return f"the BER is near 0.5, which is what guessing gives. Likely causes: {causes}"


def _recording(arguments: Arguments) -> Recording:
    recording = open_recording(arguments.input, arguments.sample_type)
    if recording.channels > 1 and arguments.input_channel is None:
        raise SettingError(
            f"{arguments.input} has {recording.channels} channels; choose with --input-channel"
        )
    if arguments.input_rate and not arguments.rate:
        raise SettingError("--input-rate needs --rate, the link's own")
    recording = recording.channel(arguments.input_channel or 0)
    recording = recording._replace(rate=arguments.input_rate or recording.rate)
    return recording.resampled(arguments.rate) if arguments.rate else recording


def _one_user(arguments: Arguments) -> Any:
    from ..flowgraphs import receive

    if arguments.input and not settings.is_framed(arguments):
        order, family = MODULATIONS[arguments.modulation]
        if family == "qam":
            raise ValueError(
                "bare QAM symbols need the transmitter's gain, which one user's recording lacks; "
                "give the capture's folder as --input"
            )
        return receive.symbol_recording(
            _recording(arguments), arguments.user, order, arguments.seed
        )
    form = settings.waveform(arguments, *settings.size(arguments.users, arguments.antennas))
    graph, address = receive.FramedReceive(), arguments.csi_address
    if arguments.input:
        source = receive.play(graph, _recording(arguments))
    else:
        from ..radio.usrp import Radio, open_source

        source = open_source(Radio(**settings.radio_options(arguments))).block
        address = DEFAULT_ADDRESS if address is None else address
    graph.add_receiver(
        source, form, arguments.user, csi_address=address or "", csi_keys=arguments.csi_keys
    )
    return graph
