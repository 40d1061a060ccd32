"""The `paper` command."""

from pathlib import Path

from ..options.link import add_seed, add_workers
from ..options.parser import Arguments, Parser
from . import INTERRUPTED, output


def configure(parser: Parser) -> None:
    parser.add_argument(
        "--out",
        type=Path,
        required=True,
        metavar="DIR",
        help="the folder for the figures (PNG, PDF and SVG) and their data (CSV)",
    )
    parser.add_argument(
        "--quick",
        action="store_true",
        help="use few trials, which takes seconds but gives ragged curves",
    )
    add_workers(parser)
    add_seed(parser)


def run(arguments: Arguments) -> int:
    from ..plots import paper

    progress = output.Progress(log_seconds=10)

    def show(stage: str, done: int, total: int) -> None:
        progress.show(lambda: f"{stage}: {done} of {total}")

    effort = paper.QUICK if arguments.quick else paper.FULL
    status = 0
    try:
        paper.reproduce(arguments.out, effort, arguments.seed, arguments.workers, show)
    except KeyboardInterrupt:
        status = INTERRUPTED
    progress.clear()
    print(*sorted(arguments.out.glob("*.png")), sep="\n")
    if status:
        print(
            f"interrupted; the points so far are in {arguments.out}, and the same command resumes"
        )
    return status
