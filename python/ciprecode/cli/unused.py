"""Warnings for the options that were typed, and that do nothing in this kind of run."""

from ..faults import log
from .build import READING, is_framed
from .options import RADIO_OPTIONS, Arguments

_OFDM = "subcarriers prefix"
_FRAMES = f"frame_duration frame_symbols samples_per_symbol {_OFDM}"
_FILE = " ".join(["channel", *READING])
_RADIO = " ".join(RADIO_OPTIONS)
_CSI_SOCKET = "csi_bind csi_socket csi_format csi_keys csi_mode csi_timeout csi_max_age"
_RECORDING = "sample_type input_rate input_channel"
_REPORTS = "csi_keys report_status"


def warn(arguments: Arguments, condition: object, reason: str, names: str) -> None:
    """Warns of those among the named settings that were typed, if the condition holds."""
    if condition and (given := sorted(arguments.given & set(names.split()))):
        options = ", ".join(f"--{name.replace('_', '-')}" for name in given)
        log.warning("%s, so %s will do nothing", reason, options)


def in_loopback(arguments: Arguments) -> None:
    _simulation(arguments)
    warn(arguments, not is_framed(arguments), "there are no frames", "max_delay")
    warn(arguments, arguments.feedback_delay, "--feedback-delay is given", "max_delay")
    _precoder(arguments, arguments.method or ["ci"])
    _test_packets(arguments)


def in_transmit(arguments: Arguments) -> None:
    on_air, address, framed = arguments.sink == "usrp", arguments.csi_address, arguments.framed
    radio = _RADIO + " frequency" * (not arguments.out)
    warn(arguments, not on_air, "no radio is opened without --sink usrp", radio)
    _frames(arguments)
    _precoder(arguments, arguments.method.split(","))
    warn(arguments, "," not in arguments.method, "only one method is named", "plot")
    _test_packets(arguments)
    warn(
        arguments,
        not address,
        "there is no --csi-address",
        f"{_CSI_SOCKET} retries" + " predict" * framed,
    )
    warn(arguments, address, "the CSI comes from a socket", "doppler" + " coherence" * framed)
    other_mode = "csi_timeout" if arguments.csi_mode == "latest" else "csi_max_age"
    warn(arguments, address, f"the CSI mode is {arguments.csi_mode}", other_mode)
    warn(arguments, arguments.sink != "air", "the sink is not the air", "air_address")
    paced = framed and (on_air or arguments.rate or arguments.sink == "air")
    warn(arguments, not paced, "only frames at a --rate have a delay limit", "max_delay")


def in_receive(arguments: Arguments) -> None:
    path = arguments.input
    radios = arguments.source in ("usrp", "soapy")
    warn(arguments, not radios, "no radio is opened without --source usrp", f"{_RADIO} frequency")
    warn(arguments, arguments.source != "air", "the source is not the air", "air_address")
    warn(arguments, arguments.source != "soapy", "only --source soapy looks for the carrier", "ppm")
    only_usrp = "subdev lo_offset clock_source time_source"
    warn(arguments, arguments.source == "soapy", "the radio is no USRP", only_usrp)
    if path and path.is_dir():
        stated = f"users antennas modulation seed framed waveform doppler {_FRAMES} {_RECORDING}"
        warn(arguments, True, "a capture's folder states its own settings", stated)
        reason = "a capture's folder is played to all users, and nothing is reported"
        warn(arguments, True, reason, f"user csi_address {_REPORTS}")
        return
    simulated = f"snr_db coherence doppler {_FILE}"
    warn(arguments, True, "only a capture's folder goes through a simulated channel", simulated)
    warn(arguments, not path, "no recording is read", _RECORDING)
    _frames(arguments, framed=not path)
    bare = path and not is_framed(arguments)
    warn(
        arguments, bare, "bare symbols have no header and no reports", "users antennas csi_address"
    )
    silent = bare or arguments.csi_address == "" or (path and not arguments.csi_address)
    warn(arguments, silent, "no reports are sent", _REPORTS)


def in_air(arguments: Arguments) -> None:
    _simulation(arguments)
    warn(arguments, True, "the reports take their own time", "feedback_delay")


def in_sweep(arguments: Arguments, methods: list[str]) -> None:
    _simulation(arguments)
    _precoder(arguments, methods)
    warn(arguments, is_framed(arguments), "a closed loop always runs --max-symbols", "errors")
    warn(arguments, arguments.cluster, "the cluster has its own workers", "workers")
    warn(arguments, not arguments.plot, "nothing is drawn without --plot", "quantity")
    warn(arguments, not arguments.packets, "no test packets are sent", "packet_bytes")


def in_csi_send(arguments: Arguments, replays: bool) -> None:
    fixed = "users antennas seed wideband variable axes columns spacing"
    warn(arguments, replays, "a recording replays exactly", fixed)
    warn(arguments, not replays, "no recording is replayed", "real_time")
    warn(arguments, replays and arguments.rate, "--rate sets the pace", "real_time")
    exact = arguments.channel and arguments.csi_error_db is None
    warn(arguments, not replays and exact, "nothing is drawn at random", "seed")
    warn(arguments, arguments.file, "the file is named twice", "channel")


def in_csi_listening(arguments: Arguments, listens: bool, whole_recording: bool = False) -> None:
    socket = "bind socket format keys symbols_per_matrix vlen seconds count"
    warn(arguments, not listens, "no socket is read", socket)
    warn(arguments, listens or whole_recording, "no channel file is read", " ".join(READING))
    warn(arguments, whole_recording, "a recording states its own size", "users antennas")
    warn(arguments, listens and arguments.format != "tagged", "the format is not tagged", "vlen")
    native = listens and arguments.format == "native"
    warn(arguments, native, "native messages say how long they last", "symbols_per_matrix")


def _frames(arguments: Arguments, framed: bool = False) -> None:
    if not (framed or is_framed(arguments)):
        only_framed = f"{_FRAMES} predict backoff_db no_impairments"
        warn(arguments, True, "there are no frames without --framed or --waveform", only_framed)
    elif arguments.waveform == "ofdm":
        warn(arguments, True, "the waveform is OFDM", "samples_per_symbol")
    else:
        warn(arguments, True, "the waveform is not OFDM", _OFDM)


def _simulation(arguments: Arguments) -> None:
    _frames(arguments)
    warn(arguments, arguments.peak_snr_db is not None, "--peak-snr-db sets the noise", "snr_db")
    warn(arguments, arguments.user_doppler_hz, "each user has its own Doppler", "doppler_hz")
    warn(arguments, arguments.no_impairments, "the radios are flawless", "carrier_offset")


def _precoder(arguments: Arguments, methods: list[str]) -> None:
    linear = set(methods) <= {"rzf", "zf"}
    warn(arguments, linear, "a linear precoder needs no solver", "solver")


def _test_packets(arguments: Arguments) -> None:
    absent = not arguments.packets or arguments.send_file or arguments.udp_in
    warn(arguments, absent, "no test packets are sent", "packet_bytes")
