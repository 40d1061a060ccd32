"""The options for users' own data, and the traffic that they describe."""

import argparse
from functools import partial
from pathlib import Path

from .. import checks
from ..coding.fragments import MOST_PACKET_BYTES
from ..faults import log
from ..link.datagrams import DatagramInlet, DatagramOutlet
from ..link.files import FileReceiver, FileSender
from ..link.packets import CODE_RATES, RETRIES, PacketSource
from ..link.traffic import SeededPackets, Traffic
from .options import Arguments, Parser, count

_FILE_RETRIES = 30
_WAYS = "send_file", "udp_in", "save_file", "udp_out"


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

    def way(name: str, what: str, text: str) -> None:
        group.add_argument(
            name, type=_for_user, action="append", metavar=f"[USER=]{what}", help=text
        )

    if sends:
        add_coding(group)
        way("--send-file", "PATH", "send this file to the user")
        way(
            "--udp-in",
            "[HOST:]PORT",
            "send the user each datagram that comes here (default: loopback)",
        )
    if receives:
        way("--save-file", "PATH", "save the user's file here, and check it as a whole")
        way(
            "--udp-out",
            "[HOST:]PORT",
            "pass each of the user's packets on to here (default: loopback)",
        )


def add_coding(group: argparse._ArgumentGroup) -> None:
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
        metavar="N",
        help=f"how often lost data is sent again (default {RETRIES}; {_FILE_RETRIES} with files)",
    )
    group.add_argument(
        "--packet-bytes",
        type=count,
        default=1500,
        metavar="N",
        help="of test packets (default 1500)",
    )


def settle(arguments: Arguments) -> None:
    """A file or a UDP port implies packets, and packets imply OFDM."""
    arguments.packets |= any(getattr(arguments, way, None) for way in _WAYS)
    if arguments.packets:
        if arguments.waveform not in (None, "ofdm"):
            raise checks.SettingError("packets need --waveform ofdm")
        arguments.waveform = "ofdm"
    if "retries" in arguments:
        if not arguments.packets and (
            arguments.retries is not None or arguments.code_rate != "auto"
        ):
            raise checks.SettingError("--code-rate and --retries need --packets")
        checks.whole("--packet-bytes", arguments.packet_bytes, most=MOST_PACKET_BYTES)
        if arguments.retries is None:
            arguments.retries = _FILE_RETRIES if getattr(arguments, "send_file", None) else RETRIES


def has_own_data(arguments: Arguments) -> bool:
    return bool(arguments.send_file or arguments.udp_in)


def _assigned(
    arguments: Arguments, ways: tuple[str, str], users: list[int]
) -> dict[int, tuple[str, str]]:
    """For each user, which of the two options names it, and with what."""
    given = [
        (user, way, text) for way in ways for user, text in getattr(arguments, way, None) or ()
    ]
    free = iter(user for user in users if user not in [named for named, *_ in given])
    assigned: dict[int, tuple[str, str]] = {}
    for user, way, text in given:
        user, option = next(free, -1) if user is None else user, f"--{way.replace('_', '-')} {text}"
        if user not in users:
            raise checks.SettingError(
                f"{option} has no user; the users here are {', '.join(map(str, users))}"
            )
        if user in assigned:
            raise checks.SettingError(f"{option} is the second for user {user}; give each user one")
        assigned[user] = way, text
    return assigned


def add_inlets(
    traffic: Traffic, arguments: Arguments, source: PacketSource, users: int, patient: bool
) -> None:
    for user, (way, text) in _assigned(arguments, _WAYS[:2], list(range(users))).items():
        is_file = way == "send_file"
        traffic.inlets[user] = (
            FileSender(Path(text), patient)
            if is_file
            else DatagramInlet(text, partial(source.refuse, user))
        )
    if not traffic.inlets:
        for user in range(users):
            traffic.inlets[user] = SeededPackets(user, arguments.seed, arguments.packet_bytes)


def add_outlets(traffic: Traffic, arguments: Arguments, users: list[int], patient: bool) -> None:
    assigned = _assigned(arguments, _WAYS[2:], users)
    paths = [Path(text).resolve() for way, text in assigned.values() if way == "save_file"]
    if len(set(paths)) < len(paths):
        raise checks.SettingError("two users cannot save to the same file")
    for user, (way, text) in assigned.items():
        is_file = way == "save_file"
        traffic.outlets[user] = (
            FileReceiver(Path(text), patient) if is_file else DatagramOutlet(text, traffic.faults)
        )


def progress(traffic: Traffic, source: PacketSource | None) -> str:
    """How far the files have come, ready to append to a line."""
    text = ""
    if source and (files := traffic.files_in()):
        done = sum(max(file.offset - source.queued_bytes(user), 0) for user, file in files.items())
        text += f", {done:,} of {sum(file.size for file in files.values()):,} bytes sent"
    if saved := traffic.files_out():
        text += f", {sum(file.written for file in saved):,} bytes saved"
    return text


def finish(traffic: Traffic, source: PacketSource | None) -> bool:
    """Says what became of each file. False if any is incomplete."""
    whole = True
    traffic.close()
    for saved in traffic.files_out():
        (log.info if saved.complete else log.error)("%s", saved.verdict())
        whole &= saved.complete
    for user, file in traffic.files_in().items() if source else ():
        assert source
        if file.trouble:
            log.error("%s did not reach user %d whole: %s", file.path, user, file.trouble)
            whole = False
        elif not (file.finished and source.settled(user)) or source.lost_any(user):
            log.error("%s did not reach user %d whole", file.path, user)
            whole = False
    return whole
