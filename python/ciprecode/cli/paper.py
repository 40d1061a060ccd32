from pathlib import Path

from ..studies.sweep import all_cores
from . import options, output
from .options import Arguments, Parser


def configure(parser: Parser) -> None:
    parser.add_argument(
        "--out", type=Path, required=True, metavar="DIR", help="for the PNG and CSV files"
    )
    parser.add_argument("--quick", action="store_true", help="few trials: seconds, but ragged")
    parser.add_argument("--workers", type=int, default=all_cores(), help="default: all cores")
    options.add_seed(parser)


def run(arguments: Arguments) -> int:
    from ..studies import paper

    progress = output.Progress(log_seconds=10)

    def show(stage: str, done: int, total: int) -> None:
        progress.show(lambda: f"{stage}: {done} of {total}")

    effort = paper.QUICK if arguments.quick else paper.FULL
    paper.reproduce(arguments.out, effort, arguments.seed, arguments.workers, show)
    progress.clear()
    print(*sorted(arguments.out.glob("*.png")), sep="\n")
    return 0
