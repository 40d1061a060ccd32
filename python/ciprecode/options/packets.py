"""The options for users' own data."""

import argparse
from typing import Any

from ..common import checks
from ..mac.adaptation.schedule import SCHEDULES
from ..mac.source import CODE_RATES, RETRIES
from .parser import Arguments, Idle, Parser
from .values import count

_FILE_RETRIES = 30
_ROUTES_IN, _ROUTES_OUT = ("send_file", "udp_in", "tun"), ("save_file", "udp_out")


def _for_user(text: str) -> tuple[int | None, str]:
    user, equals, rest = text.partition("=")
    if not text or (equals and user.isdigit() and not rest):
        raise argparse.ArgumentTypeError(f"{text!r} names nothing; write it like 0=notes.txt")
    return (int(user), rest) if equals and user.isascii() and user.isdigit() else (None, text)


def add_options(parser: Parser, sends: bool, receives: bool) -> None:
    group = parser.add_argument_group(
        "users' own data, with OFDM",
        "Repeat a file or UDP option for each user. Without USER=, they go to the users in order.",
    )
    group.add_argument(
        "--packets",
        action="store_true",
        help="carry coded packets; without files or UDP, test packets fill all queues",
    )

    def way(name: str, what: str, text: str, user: str = "[USER=]") -> None:
        group.add_argument(name, type=_for_user, action="append", metavar=user + what, help=text)

    if sends:
        add_coding(group)
        way("--send-file", "PATH", "send this file to the user")
        way(
            "--udp-in",
            "[HOST:]PORT",
            "send the user each datagram that comes here (default: loopback)",
        )
    if sends and not receives:
        way("--tun", "NAME", "send each IP packet of this TUN interface to the user it is for", "")
        way(
            "--user-address",
            "ADDRESS",
            "with --tun, the user's address or network (default: user 0's ends in 2, and so on)",
        )
        parser.idle_when(Idle("there is no --tun", lambda a: not a.tun), "user_address")
    if receives and not sends:
        way("--tun", "NAME", "hand the user's IP packets, or all users', to this TUN interface")
    if receives:
        way("--save-file", "PATH", "save the user's file here, and check it as a whole")
        way(
            "--udp-out",
            "[HOST:]PORT",
            "pass each of the user's packets on to here (default: loopback)",
        )


def add_coding(group: Any, schedule: bool = True) -> None:
    if schedule:
        group.add_argument(
            "--schedule",
            type=str.lower,
            choices=SCHEDULES,
            default="all",
            help="all (the default) serves every user in every frame; fair chooses who is served",
        )
    group.add_argument(
        "--code-rate",
        type=str.lower,
        choices=CODE_RATES,
        default="auto",
        help="of the LDPC code; auto (the default) follows each user's decoding",
    )
    group.add_argument(
        "--retries",
        type=count,
        help=f"how often lost data is sent again (default {RETRIES}; {_FILE_RETRIES} with files)",
    )
    group.add_argument(
        "--packet-bytes",
        type=count,
        default=1500,
        help="of test packets (default 1500)",
        idle=[Idle("no test packets are sent", lambda a: not a.packets or has_own_data(a))],
    )


def settle(arguments: Arguments) -> None:
    """Turns packets and OFDM on where a file, a UDP port, `fair` or `auto` implies them."""
    arguments.packets |= (
        getattr(arguments, "schedule", "") == "fair" or arguments.modulation == "auto"
    )
    arguments.packets |= any(getattr(arguments, name, None) for name in _ROUTES_IN + _ROUTES_OUT)
    if (None, "none") in (getattr(arguments, "tun", None) or ()):  # to override a rig file
        arguments.tun = arguments.user_address = None
    if arguments.packets:
        if arguments.waveform not in (None, "ofdm"):
            raise checks.SettingError("packets need --waveform ofdm")
        arguments.waveform = "ofdm"
    if "retries" in arguments:
        if not arguments.packets and (
            arguments.retries is not None or arguments.code_rate != "auto"
        ):
            raise checks.SettingError("--code-rate and --retries need --packets")
        if arguments.retries is None:
            arguments.retries = _FILE_RETRIES if getattr(arguments, "send_file", None) else RETRIES


def has_own_data(arguments: Arguments) -> bool:
    return any(getattr(arguments, route, None) for route in _ROUTES_IN)
