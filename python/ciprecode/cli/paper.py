from pathlib import Path

from ..simulation.sweep import all_cores
from . import INTERRUPTED, options, output
from .options import Arguments, Parser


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
    parser.add_argument(
        "--workers", type=int, default=all_cores(), help="how many cores to use (default: all)"
    )
    options.add_seed(parser)


def run(arguments: Arguments) -> int:
    from ..simulation import paper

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
