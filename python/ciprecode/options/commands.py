"""The options of the three commands that a rig file describes."""

import argparse
from dataclasses import fields
from pathlib import Path

from ..csi.wire.endpoint import DEFAULT_ADDRESS
from ..link.pacing import MAX_DELAY
from ..radio.captures.sample_files import SAMPLE_TYPES
from ..waveforms.settings import WaveformSettings
from . import packets, radio
from .link import (
    NO_FRAMES,
    add_delay_limit,
    add_frames,
    add_link,
    add_log,
    add_plot,
    add_precoder,
    add_recording,
    add_seconds,
    add_transmission,
    is_framed,
    methods_in_turn,
)
from .parser import Arguments, Idle, Parser
from .room import READING, add_channel, add_csi_flaws, add_room
from .values import count, listed, number, positive, whole_number

SYMBOLS = 200_000
LIVE_SINKS = "usrp", "air"
_STATED = [*(field.name for field in fields(WaveformSettings)), "modulation", "framed"]
_STATED += ["frame_duration", "doppler"]


def add_rig(parser: Parser) -> None:
    parser.add_argument(
        "--rig",
        type=Path,
        metavar="FILE",
        help="take settings from this rig file, which `ciprecode rig` writes; options override it",
    )


def add_loopback(parser: Parser) -> None:
    add_rig(parser)
    add_link(parser)
    add_log(parser)
    parser.add_argument(
        "--symbols",
        type=count,
        help=f"how many symbol vectors to send (default {SYMBOLS}, or all of the users' own data)",
    )
    add_seconds(parser)
    add_precoder(parser, several=True)
    parser.add_argument(
        "--in-turn",
        action="store_true",
        help="with OFDM, let the methods take one run's frames in turn, and give their differences",
    )
    add_csi_flaws(add_channel(parser))
    add_transmission(frames := add_frames(parser))
    add_recording(frames)
    add_delay_limit(frames, None)
    parser.idle_when(NO_FRAMES, "max_delay")
    parser.idle_when(Idle("--feedback-delay is given", lambda a: a.feedback_delay), "max_delay")
    add_room(parser)
    packets.add_options(parser, sends=True, receives=True)


def add_transmit(parser: Parser) -> None:
    add_rig(parser)
    add_log(parser)
    parser.add_argument(
        "--sink",
        choices=("null", "file", *LIVE_SINKS),
        help="where the samples go (default: file with --out, else null, which discards them); "
        "air is the simulated room of `ciprecode air`",
    )
    parser.add_argument(
        "--out",
        type=Path,
        metavar="DIR",
        help="the folder that gets a SigMF recording for each antenna",
    )
    add_link(parser)
    parser.add_argument(
        "--symbols",
        type=count,
        help=f"how many symbol vectors to send; 0 for no end (default {SYMBOLS}, or no end with "
        "a radio or --seconds)",
    )
    add_precoder(parser, in_turn=True)
    alone = Idle("only one method is named", lambda a: "," not in a.method)
    add_plot(
        parser, "where several methods' comparison goes (default: a new comparison.png)", alone
    )
    add_channel(parser)
    no_socket = Idle("there is no --csi-address", lambda a: not a.csi_address)
    from_socket = Idle("the CSI comes from a socket", lambda a: a.csi_address)
    parser.idle_when(from_socket, "doppler")
    parser.idle_when(from_socket._replace(holds=lambda a: a.csi_address and a.framed), "coherence")
    csi = parser.add_argument_group(
        "channel state information (CSI) from a socket, in place of the channel above",
        idle=[no_socket],
    )
    csi.add_argument(
        "--csi-address",
        metavar="ADDRESS",
        help=f"the ZMQ address (default on the air: {DEFAULT_ADDRESS})",
    )
    csi.add_argument(
        "--csi-bind",
        action=argparse.BooleanOptionalAction,
        help="listen at the address, or connect to it (default: listen with frames, else connect)",
    )
    radio.add_listening(csi, "csi-")
    csi.add_argument(
        "--csi-mode",
        choices=("lockstep", "latest"),
        help="lockstep waits for each symbol's own matrix, and latest uses the newest (default: "
        "lockstep, but latest with frames)",
    )
    csi.add_argument(
        "--csi-timeout",
        type=float,
        default=0.0,
        metavar="S",
        help="in lockstep, give up after waiting this many seconds (default 0: never)",
        idle=[Idle("the CSI mode is latest", lambda a: a.csi_mode == "latest")],
    )
    csi.add_argument(
        "--csi-max-age",
        type=float,
        default=1.0,
        metavar="S",
        help="warn of CSI older than this many seconds, and leave such a user out (default 1; 0 "
        "for never)",
        idle=[Idle("the CSI mode is lockstep", lambda a: a.csi_mode == "lockstep")],
    )
    add_transmission(frames := add_frames(parser))
    add_recording(frames)
    no_radio = Idle("no radio is opened without --sink usrp", lambda a: a.sink != "usrp")
    no_air = Idle("the sink is not the air", lambda a: a.sink != "air")
    add_delay_limit(radio.add_radio(parser, no_radio, no_air), MAX_DELAY)
    unpaced = Idle(
        "only frames at a --rate have a delay limit",
        lambda a: not (a.framed and (a.rate or a.sink in LIVE_SINKS)),
    )
    parser.idle_when(unpaced, "max_delay")
    parser.idle_when(no_socket, "predict", "retries")
    packets.add_options(parser, sends=True, receives=False)


def _is_capture(arguments: Arguments) -> bool:
    return bool(arguments.input and arguments.input.is_dir())


def add_receive(parser: Parser) -> None:
    stated = Idle("a capture's folder states its own settings", _is_capture)
    parser.idle_when(stated, *_STATED)
    for_all = Idle(
        "a capture's folder is played to all users, and nothing is reported", _is_capture
    )
    no_file = [stated, Idle("no file of samples is read", lambda a: not a.input)]
    bare = Idle("bare symbols have no header and no reports", lambda a: not is_framed(a))
    silent = Idle(
        "no reports are sent", lambda a: a.csi_address == "" or (a.input and not a.csi_address)
    )
    add_rig(parser)
    add_log(parser)
    parser.add_argument(
        "--source",
        choices=("file", "usrp", "soapy", "air"),
        default="file",
        help="where the samples come from (default file); soapy is for an RTL-SDR, a HackRF, a "
        "Pluto or a LimeSDR, and air is the simulated room of `ciprecode air`",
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
        idle=no_file,
    )
    parser.add_argument(
        "--input-rate",
        type=positive,
        metavar="HZ",
        help="the recording's samples a second, if it does not say; it is resampled to --rate",
        idle=no_file,
    )
    parser.add_argument(
        "--input-channel",
        type=listed(whole_number),
        metavar="N",
        help="which channel of the recording each user has, counting from 0",
        idle=no_file,
    )
    parser.add_argument(
        "--user",
        type=listed(whole_number),
        action="append",
        metavar="N",
        help="which user to receive, counting from 0 (default 0); repeat it or write 0,1 for "
        "several, which take the radios' channels in order",
        idle=[for_all],
    )
    add_link(parser)
    parser.add_argument(
        "--method",
        type=methods_in_turn,
        default="",
        help="the transmitter's --method, which is needed only if that has a receiving side",
    )
    add_channel(parser)
    real = Idle(
        "only a capture's folder goes through a simulated channel", lambda a: not _is_capture(a)
    )
    parser.idle_when(real, "snr_db", "coherence", "doppler", "channel", *READING)
    parser.idle_when(bare, "users", "antennas")
    reports = parser.add_argument_group("reports to the transmitter", idle=[for_all, bare])
    reports.add_argument(
        "--csi-address",
        metavar="ADDRESS",
        help=f"the transmitter's ZMQ address; '' for none (default on the air: {DEFAULT_ADDRESS})",
    )
    reports.add_argument(
        "--csi-keys",
        default="",
        metavar="DIR",
        help="the folder of keys that `csi keys` made",
        idle=[silent],
    )
    reports.add_argument(
        "--report-status",
        action=argparse.BooleanOptionalAction,
        help="also send lock, BER and the like, for the transmitter's table (default: with OFDM)",
        idle=[silent],
    )
    add_frames(parser)
    no_radio = Idle(
        "no radio is opened without --source usrp", lambda a: a.source in ("file", "air")
    )
    no_air = Idle("the source is not the air", lambda a: a.source != "air")
    radio.add_radio(parser, no_radio, no_air, several=True).add_argument(
        "--ppm",
        type=listed(number),
        default=[0.0],
        metavar="PPM[,PPM...]",
        help="with soapy, each crystal's known error, where the search for the carrier starts",
        idle=[Idle("only --source soapy looks for the carrier", lambda a: a.source != "soapy")],
    )
    packets.add_options(parser, sends=False, receives=True)
