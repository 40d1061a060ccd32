"""The `grc` command."""

import os
import shutil
import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from ..common.faults import log
from ..flowgraphs import companion


def configure(parser: ArgumentParser) -> None:
    parser.add_argument(
        "files", nargs="*", help="flowgraphs to open, or names of examples such as packet_link_qt"
    )
    parser.add_argument(
        "--register",
        action="store_true",
        help="make GRC and grcc find the blocks however they are started",
    )
    parser.add_argument("--unregister", action="store_true", help="undo that")
    parser.add_argument(
        "--examples",
        type=Path,
        metavar="DIR",
        help="copy the example flowgraphs, precoders and notebook here",
    )


def run(arguments: Namespace) -> int:
    if arguments.examples:
        arguments.examples.mkdir(parents=True, exist_ok=True)
        for example in sorted(filter(Path.is_file, companion.EXAMPLES.iterdir())):
            target = arguments.examples / example.name
            print(f"kept {target}" if target.exists() else shutil.copy(example, target))
    if arguments.register:
        print("Registered the blocks for this user, with:", *companion.register(), sep="\n  ")
        print(f"The examples are in {companion.EXAMPLES}; `ciprecode grc NAME` opens a copy.")
    if arguments.unregister:
        print("Removed:", *companion.unregister(), sep="\n  ")
    if arguments.examples or arguments.register or arguments.unregister:
        if arguments.files:
            log.warning(
                "no window opens with these options, so %s stays shut", *arguments.files[:1]
            )
        return 0
    return os.execve(sys.executable, companion.command(arguments.files), companion.environment())
