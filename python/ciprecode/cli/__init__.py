"""The `ciprecode` command: argument parsing and printing only."""

import logging
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from typing import Any

from .. import __version__
from ..common import outputs, signals
from ..common.faults import SettingError, log
from ..options.parser import Parser

# Each is a module here with `configure(parser)` and `run(arguments)`. Only the one in use is
# imported, so `doctor` still runs when the others could not.
COMMANDS = {
    "loopback": "run the whole link without a radio, and measure its bit error rate (BER)",
    "transmit": "run the transmitter into files, null sinks, a USRP or the simulated air",
    "receive": "run the receiver on files, USRPs, cheap radios or the simulated air",
    "air": "run the simulated room as a process, for `transmit` and `receive` without a radio",
    "rehearse": "run `air`, `receive` and `transmit` together, and end them together",
    "rig": "write a rig file, which holds the settings of both ends",
    "csi": "send, record, inspect or export channel state information (CSI), or make keys",
    "sweep": "simulate the BER or the goodput over a grid of settings",
    "paper": "make the paper's three result figures",
    "bench": "measure the rate that this machine holds, at both ends of a link",
    "grc": "open GNU Radio Companion with the blocks, or register them",
    "doctor": "check the installation",
}
INTERRUPTED, _WRONG_OPTION = 130, 2


def main() -> int:
    return run_command(sys.argv[1:])


def run_command(words: list[str], deliver_json: Callable[[str], Any] | None = None) -> int:
    """Runs a command as this process's only job, and returns the exit status."""
    # BLAS threads spin while idle, and would take cores from the solver. NumPy reads this once.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    signals.interrupt_on_all()
    log.handlers[:] = [_Log()]
    log.setLevel(logging.INFO)
    try:
        return _dispatch(words, deliver_json) or outputs.exit_status()
    except KeyboardInterrupt:
        return INTERRUPTED
    except BrokenPipeError:  # as after `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except SettingError as error:
        log.error("error: %s", error)
        return _WRONG_OPTION
    except (ValueError, OSError, MemoryError) as error:
        log.error("error: %s", error)
    except ImportError as error:
        log.error("error: %s; `ciprecode doctor` says how to mend that", error)
    return 1


class _Log(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        """Looks standard error up each time, since the live table puts its own there."""
        on_terminal = sys.stderr.isatty() and sys.stderr is sys.__stderr__
        clear_line = "\r\033[K" if on_terminal else ""  # of a progress report
        with suppress(OSError):  # the terminal has closed
            sys.stderr.write(f"{clear_line}ciprecode: {self.format(record)}\n")


def _dispatch(words: list[str], deliver_json: Callable[[str], Any] | None) -> int:
    parser = Parser(
        prog="ciprecode", description="Constructive-interference precoding for GNU Radio."
    )
    parser.add_argument("--version", action="version", version=f"gr-ciprecode {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    chosen, rest = "".join(words[:1]).lower(), words[1:]
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if name == chosen:
            module = import_module(f".{name}", __name__)
            module.configure(command)
            command.set_defaults(
                run=module.run, command=name, given=command.given(rest), typed=rest
            )
    arguments = parser.parse_args([chosen, *rest] if chosen in COMMANDS else words)
    if "run" not in arguments:
        parser.print_help()
        return 0
    if getattr(arguments, "rig", None):
        from ..options.rig_file import words_for

        arguments = parser.parse_args([chosen, *words_for(chosen, arguments.rig, arguments), *rest])
    if not getattr(arguments, "json", False):
        return arguments.run(arguments)
    from .output import json_only

    with json_only(deliver_json):
        return arguments.run(arguments)
