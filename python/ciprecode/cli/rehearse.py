"""The `rehearse` command."""

import json
from importlib import import_module

from ..common.faults import log, routine
from ..common.figures import Figures
from ..options import build, packets
from ..options.link import (
    add_delay_limit,
    add_log,
    add_plot,
    add_precoder,
    add_recording,
    add_transmission,
)
from ..options.parser import Arguments, Parser
from ..options.room import READING
from ..rehearsal import processes
from . import air, output, run_command, transmit

_ONLY_FOR_AIR = {"snr_db", "channel", "coherence", "doppler", *READING}
_ONLY_FOR_TRANSMIT = {"seconds", "log"}


def configure(parser: Parser) -> None:
    air.configure(parser, packets=False)
    add_log(parser)
    add_precoder(parser, in_turn=True)
    add_plot(parser, "where several methods' comparison is drawn")
    add_transmission(group := parser.add_argument_group("the transmitter"))
    add_recording(group)
    add_delay_limit(group, None)
    packets.add_options(parser, sends=True, receives=True)


def run(arguments: Arguments) -> int:
    packets.settle(arguments)
    file = build.channel_file(arguments, arguments.users, arguments.antennas)
    users, antennas = build.size(arguments.users, arguments.antennas, file)
    air_address, csi_address = processes.free_addresses(2)
    if "air_address" in arguments.given:
        air_address = arguments.air_address
    rate, waveform = build.air_rate(arguments, file), arguments.waveform or "ofdm"
    shared = f"--users={users} --antennas={antennas} --rate={rate} --waveform={waveform}".split()
    shared.append(f"--air-address={air_address}")
    ends = [*shared, f"--csi-address={csi_address}"]
    ends += ["--packets", "--tun=none"] if arguments.packets else []
    everyone = ",".join(map(str, range(users)))
    words = {
        "air": [*_typed_for("air", arguments), *shared, "--together"],
        "receive": [*_typed_for("receive", arguments), *ends, "--source=air", f"--user={everyone}"],
        "transmit": [*_typed_for("transmit", arguments), *ends, "--sink=air"],
    }
    figures, status = processes.rehearse(_run_part, words, bool(arguments.save_file))
    if arguments.json:
        output.print_json(figures)
    else:
        if figures["transmit"]:
            transmit.print_summary(figures["transmit"], rate)
        if figures["receive"]:
            output.print_users(figures["receive"])
        if figures["air"]:
            print(output.describe_air(figures["air"]))
    if not (status or figures["receive"]):
        log.error("error: the run ended before the receivers had started; raise --seconds")
    return status or int(
        not (figures["receive"] or {}).get("files_complete", bool(figures["receive"]))
    )


def _run_part(words: list[str]) -> tuple[int, Figures | None]:
    """Runs in a worker, and returns the command's exit status and its figures."""
    texts: list[str] = []
    routine.disabled = True
    try:
        status = run_command([*words, "--json"], texts.append)
    except SystemExit as refusal:  # of an option
        status = int(refusal.code or 0)
    return status, json.loads(texts[0]) if texts else None


def _typed_for(command: str, arguments: Arguments) -> list[str]:
    """Returns those of the typed options that this command is to get, with their values."""
    import_module(f".{command}", __package__).configure(parser := Parser())
    others = {"air": _ONLY_FOR_TRANSMIT, "transmit": _ONLY_FOR_AIR}.get(
        command, _ONLY_FOR_AIR | _ONLY_FOR_TRANSMIT
    )
    words, takes = [], False
    for word in arguments.typed:
        if word.startswith("--"):
            action = parser.options.get(word.partition("=")[0])
            takes = action is not None and action.dest not in others
        words += [word] if takes else []
    return words
