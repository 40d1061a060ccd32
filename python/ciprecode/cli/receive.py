import argparse
import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from .. import checks
from ..checks import SettingError
from ..coding.constellations import MODULATIONS
from ..csi.endpoint import DEFAULT_ADDRESS
from ..link.overview import Figures
from ..link.scenario import Scenario
from ..link.tally import brief, describe, is_at_chance
from ..link.traffic import Traffic
from ..radio.captures import read_transmission
from ..radio.recordings import SAMPLE_TYPES, Recording, open_recording
from . import options, output, packets, rig_file, settings, unused, watch
from .options import Arguments, Parser
from .parser import whole_number

_LINGER_SECONDS = 2.0
_RECORDING_ADVICE = (
    ". For a raw file, check --sample-type; if it was recorded at another rate than the link's, "
    "give that of the link as --rate, and if need be its own as --input-rate"
)


def configure(parser: Parser) -> None:
    rig_file.add_option(parser)
    watch.add_option(parser)
    parser.add_argument(
        "--source",
        choices=("file", "usrp"),
        default="file",
        help="where the samples come from (default file)",
    )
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
        "--input-channel",
        type=options.listed(whole_number),
        metavar="N",
        help="which channel of the recording each user has, counting from 0",
    )
    parser.add_argument(
        "--user",
        type=options.listed(whole_number),
        action="append",
        metavar="N",
        help="which user to receive, counting from 0 (default 0); repeat it or write 0,1 for "
        "several, which take the radios' channels in order",
    )
    options.add_link(parser)
    options.add_channel(parser)
    reports = parser.add_argument_group("reports to the transmitter")
    reports.add_argument(
        "--csi-address",
        metavar="ADDRESS",
        help=f"the transmitter's ZMQ address; '' for none (default with a USRP: {DEFAULT_ADDRESS})",
    )
    reports.add_argument(
        "--csi-keys", default="", metavar="DIR", help="the folder of keys that `csi keys` made"
    )
    reports.add_argument(
        "--report-status",
        action=argparse.BooleanOptionalAction,
        help="also send lock, BER and the like, for the transmitter's table (default: with OFDM)",
    )
    options.add_frames(parser)
    options.add_radio(parser, several=True)
    packets.add_options(parser, sends=False, receives=True)


def run(arguments: Arguments) -> int:
    output.reserve_stdout()
    packets.settle(arguments)
    if (arguments.source == "file") != bool(arguments.input):
        raise SettingError("give either --input PATH or --source usrp")
    unused.in_receive(arguments)
    rate = arguments.rate or (None if arguments.input else 1e6)
    is_recording = bool(arguments.input and not arguments.input.is_dir())
    graph = (
        _all_users(arguments)
        if arguments.input and arguments.input.is_dir()
        else _chosen_users(arguments)
    )
    traffic = Traffic()
    if arguments.packets:
        packets.add_outlets(
            traffic, arguments, graph.hand_packets_to(traffic.deliver), bool(arguments.input)
        )
    shown = None
    if hasattr(graph, "overview"):
        shown = watch.Watch(lambda: graph.overview(rate), arguments.log, not arguments.input)
    elif arguments.log:
        raise SettingError("--log needs frames, and these are bare symbols")
    figures = output.execute(
        graph,
        lambda now: _status(now) + packets.progress(traffic, None),
        arguments.seconds,
        _once_files_are_in(traffic),
        shown,
    )
    whole = packets.finish(traffic, None)
    if traffic.files_out():
        figures["files_complete"] = whole
    if arguments.udp_out:
        figures |= traffic.faults.counts
    for own in (figures, *figures["per_user"]):
        if rate and "goodput" in own:
            own["goodput_bits_per_second"] = own["goodput"] * rate
    if arguments.json:
        output.print_json(figures)
    else:
        output.print_users(figures, rate)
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


def _users(arguments: Arguments) -> list[int]:
    users = [user for group in arguments.user or [[0]] for user in group]
    if len(set(users)) < len(users):
        raise SettingError("--user names a user twice")
    return users


def _recordings(arguments: Arguments, count: int) -> list[Recording]:
    """One channel for each user."""
    whole = open_recording(arguments.input, arguments.sample_type)
    channels = arguments.input_channel or range(whole.channels)
    if len(channels) != count:
        raise SettingError(
            f"{arguments.input} has {whole.channels} channels, for {count} users; "
            "give a --user for each, or choose with --input-channel"
        )
    if arguments.input_rate and not arguments.rate:
        raise SettingError("--input-rate needs --rate, the link's own")
    whole = whole._replace(rate=arguments.input_rate or whole.rate)
    chosen = [whole.channel(channel) for channel in channels]
    return [each.resampled(arguments.rate) for each in chosen] if arguments.rate else chosen


def _radio_ports(arguments: Arguments, count: int) -> list[Any]:
    """The devices share the users evenly. Each has its own stream, so they need no common clock."""
    from ..radio.usrp import Radio, open_source

    devices, chosen, ports = arguments.device_args or [""], settings.radio_options(arguments), []
    gains = arguments.gain * count if len(arguments.gain) == 1 else arguments.gain
    if len(gains) != count:
        raise SettingError(f"there are {len(gains)} gains for {count} users; give 1 or {count}")
    if count == 1 and "device_args" in arguments.given:  # as with any option, the last counts
        devices = devices[-1:]
    if len(devices) > count:
        raise SettingError(
            f"there are {len(devices)} devices for {count} users; name those in use with "
            "--device-args"
        )
    for device, own in zip(devices, np.array_split(gains, len(devices)), strict=True):
        radio = Radio(**chosen | {"device_args": device, "gain": own.tolist()})
        source = open_source(radio, len(own)).block
        ports += [(source, channel) for channel in range(len(own))]
    return ports


def _bare_symbols(arguments: Arguments, users: list[int]) -> Any:
    from ..flowgraphs import receive

    order, family = MODULATIONS[arguments.modulation]
    if family == "qam":
        raise SettingError(
            "bare QAM symbols need the transmitter's gain, which one user's recording lacks; "
            "give the capture's folder as --input"
        )
    if len(users) > 1:
        raise SettingError("bare symbols are read for one --user at a time")
    return receive.symbol_recording(_recordings(arguments, 1)[0], users[0], order, arguments.seed)


def _chosen_users(arguments: Arguments) -> Any:
    from ..flowgraphs import receive

    users = _users(arguments)
    if arguments.input and not settings.is_framed(arguments):
        return _bare_symbols(arguments, users)
    form = settings.waveform(arguments, *settings.size(arguments.users, arguments.antennas))
    for user in users:
        checks.whole("user", user, 0, form.users - 1)
    graph, address = receive.FramedReceive(), arguments.csi_address
    if arguments.input:
        sources = [receive.play(graph, each) for each in _recordings(arguments, len(users))]
    else:
        sources = _radio_ports(arguments, len(users))
        address = DEFAULT_ADDRESS if address is None else address
    reports = {"csi_keys": arguments.csi_keys, "report_status": arguments.report_status}
    for user, source in zip(users, sources, strict=True):
        graph.add_receiver(source, form, user, csi_address=address or "", **reports)
    return graph
