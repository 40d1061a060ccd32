"""The `ciprecode` command: argument parsing and printing only."""

import argparse
import logging
import os
import sys
from importlib import import_module

from .. import __version__, signals

# Each is a module here with `configure(parser)` and `run(arguments)`. Only the one in use is
# imported, so `doctor` still runs when the others could not.
COMMANDS = {
    "loopback": "run the whole link without a radio, and measure the BER",
    "transmit": "run the transmitter into files, null sinks or a USRP",
    "receive": "run the receiver on files or a USRP",
    "csi": "send, record or inspect channel state, or make keys",
    "sweep": "simulate the BER over a grid of settings",
    "paper": "make the paper's three result figures",
    "bench": "measure the symbol rate that this machine holds",
    "grc": "open GNU Radio Companion with the blocks, or register them",
    "doctor": "check the installation",
}
INTERRUPTED = 130


def main() -> int:
    # BLAS threads spin while idle, and would take cores from the solver. NumPy reads this once.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    signals.interrupt_on_all()
    handler = logging.StreamHandler()
    clear_line = "\r\033[K" if sys.stderr.isatty() else ""  # of a progress report
    handler.setFormatter(logging.Formatter(f"{clear_line}ciprecode: %(message)s"))
    log = logging.getLogger("ciprecode")
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        return _dispatch(sys.argv[1:])
    except KeyboardInterrupt:
        return INTERRUPTED
    except BrokenPipeError:  # as after `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (ValueError, OSError, MemoryError) as error:
        log.error("error: %s", error)
    except ImportError as error:
        log.error("error: %s; `ciprecode doctor` says how to mend that", error)
    return 1


def _dispatch(words: list[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="ciprecode", description="Constructive-interference precoding for GNU Radio."
    )
    parser.add_argument("--version", action="version", version=f"gr-ciprecode {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if words[:1] == [name]:
            module = import_module(f".{name}", __name__)
            module.configure(command)
            command.set_defaults(run=module.run, command=name)
    arguments = parser.parse_args(words)
    if "run" not in arguments:
        parser.print_help()
        return 0
    return arguments.run(arguments)
