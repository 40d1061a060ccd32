"""The `receive` command."""

import math
import time
from collections.abc import Callable
from typing import Any

from ..coding.constellations import MODULATIONS
from ..common import checks
from ..common.faults import SettingError
from ..common.figures import Figures
from ..common.settings import pick
from ..csi.wire.endpoint import DEFAULT_ADDRESS
from ..link.receiver import MISSING_METHOD
from ..link.settings import ReceiverSettings
from ..monitor.wording import brief, describe, is_at_chance
from ..options import build, packets
from ..options.commands import add_receive
from ..options.parser import Arguments, warn_of_idle_options
from ..precoding.methods import check_method, each_of, has_receive
from ..radio.captures.sample_files import SampleFile, one_for_each_user, open_samples
from ..radio.captures.transmission import read_transmission
from ..simulation.scenario import Scenario
from ..traffic.routes import Traffic
from ..traffic.settings import TrafficSettings
from . import output, watch

_LINGER_SECONDS = 2.0
_STRAY = 1e-3  # of the frames may have a damaged header that passes its check
_RECORDING_ADVICE = (
    ". For a raw file, check --sample-type; if it was recorded at another rate than the link's, "
    "give that of the link as --rate, and if need be its own as --input-rate"
)


configure = add_receive


def run(arguments: Arguments) -> int:
    output.reserve_stdout()
    packets.settle(arguments)
    if (arguments.source == "file") != bool(arguments.input):
        raise SettingError("give either --input PATH or a --source such as usrp")
    warn_of_idle_options(arguments)
    if "method" in arguments.given:  # a rig file's is loaded only once a frame needs it
        for name in each_of(arguments.method):
            check_method(name, 1, 1)
    rate = arguments.rate or (None if arguments.input else build.AIR_RATE)
    is_recording = bool(arguments.input and not arguments.input.is_dir())
    graph = (_all_users if arguments.input and not is_recording else _chosen_users)(arguments, rate)
    traffic, shown = Traffic(pick(TrafficSettings, vars(arguments)), bool(arguments.input)), None
    if arguments.packets:
        graph.deliver_to(traffic)
    if hasattr(graph, "recent"):
        graph.use_all_cores()
        shown = watch.Watch(graph.recent, arguments.log, not arguments.input)
    elif arguments.log:
        raise SettingError("--log needs frames, and these are bare symbols")
    files_are_in = _once_files_are_in(traffic)

    def attend() -> bool:
        if arguments.source == "soapy":
            graph.follow_carriers()
        return files_are_in()

    figures = output.execute(
        graph, lambda now: _status(now) + traffic.progress(), arguments.seconds, attend, shown
    )
    whole = traffic.finish()
    if arguments.save_file:
        figures["files_complete"] = whole
    if arguments.udp_out or arguments.tun:
        figures |= traffic.faults.counts
    if arguments.json:
        output.print_json(figures)
    else:
        output.print_users(figures)
    output.warn_of_missed_frames(figures)
    if any(
        own.get("unread_frames", 0) > _STRAY * own.get("frames", 0) for own in figures["per_user"]
    ):
        raise ValueError(MISSING_METHOD)
    if figures.get("frames") == 0 and not graph.interrupted:
        raise ValueError(graph.advice() + (_RECORDING_ADVICE if is_recording else ""))
    if is_at_chance(figures) and is_recording:
        raise ValueError(_chance_advice(build.is_framed(arguments)))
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


def _all_users(arguments: Arguments, rate: float | None) -> Any:
    from ..flowgraphs import receive

    sent = read_transmission(arguments.input)
    file = build.channel_file(arguments, sent.users, sent.antennas)
    spec = sent.channel_spec(file, arguments.coherence)
    own = arguments.method if sent.needs_receive and not sent.frame_symbols else ""
    scenario = Scenario(spec, sent.order, own or "ci", arguments.snr_db, family=sent.family)
    if sent.needs_receive and not (sent.frame_symbols or has_receive(scenario.method)):
        raise SettingError(MISSING_METHOD)
    scenario.warn_if_only_noise()
    if waveform := sent.waveform():
        return receive.framed_capture(
            arguments.input, scenario, waveform, sent.gain, sent.room(), rate, arguments.method
        )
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


def _recordings(arguments: Arguments, count: int) -> list[SampleFile]:
    if arguments.input_rate and not arguments.rate:
        raise SettingError("--input-rate needs --rate, the link's own")
    whole = open_samples(arguments.input, arguments.sample_type)
    whole = whole._replace(rate=arguments.input_rate or whole.rate)
    return one_for_each_user(whole, arguments.input_channel, count, arguments.rate)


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


def _chosen_users(arguments: Arguments, rate: float | None) -> Any:
    from ..flowgraphs import receive

    users = _users(arguments)
    if arguments.input and not build.is_framed(arguments):
        return _bare_symbols(arguments, users)
    size = build.size(arguments.users, arguments.antennas)
    recordings = _recordings(arguments, len(users)) if arguments.input else []
    stated = recordings[0].rate if recordings else None
    waveform = build.waveform(arguments, *size, stated or build.AIR_RATE)
    for user in users:
        checks.whole("user", user, 0, waveform.users - 1)
    address = arguments.csi_address
    if address is None:
        address = "" if arguments.input else DEFAULT_ADDRESS
    settings = pick(ReceiverSettings, vars(arguments), csi_address=address)
    graph, devices = receive.FramedReceive(waveform, settings, rate), arguments.device_args or [""]
    if arguments.input:
        for user, recording in zip(users, recordings, strict=True):
            graph.add_receiver(receive.play(graph, recording), user)
        return graph
    if len(users) == 1 and "device_args" in arguments.given:
        devices = devices[-1:]  # as with any option that is typed twice
    if arguments.source == "air":
        graph.add_air(arguments.air_address, rate or build.AIR_RATE, users)
    elif arguments.source == "soapy":
        graph.add_cheap_radios(build.radio(arguments), devices, users, arguments.ppm)
    else:
        graph.add_usrps(build.radio(arguments), devices, users)
    return graph
