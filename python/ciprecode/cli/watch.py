"""A running link's users: a live table on a terminal, plain lines elsewhere, and a log."""

import json
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from ..faults import log
from ..link import columns
from ..link.overview import PICTURES, STATUS_SECONDS, Figures
from ..outputs import BackgroundWriter
from .options import Parser

_LOG_START = b'{"time": '
_SETTLED_LOOKS = 5  # for which a verdict must hold before it gets a plain line


def add_option(parser: Parser) -> None:
    parser.add_argument(
        "--log",
        type=Path,
        metavar="FILE",
        help="with frames, add each user's figures to this file twice a second, as JSON lines",
    )


def table(overview: Figures, line: str) -> Any:
    from rich import box
    from rich.console import Group
    from rich.table import Table
    from rich.text import Text

    grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for heading in columns.HEADINGS:
        grid.add_column(heading, justify="left" if heading == "verdict" else "right")
    for own in overview["users"]:
        grid.add_row(*map(Text, columns.cells(own)), style="red" if own["advice"] else "")
    notes = [*columns.advice(overview), columns.summary(overview), line]
    return Group(grid, *(Text(note) for note in notes if note))


def _open_log(path: Path) -> BackgroundWriter:
    """Opens a new file, an earlier log or a pipe. Lines would spoil any other file."""
    if path.is_file():
        with path.open("rb") as file:
            if (start := file.read(len(_LOG_START))) and start != _LOG_START:
                raise FileExistsError(f"{path} is not a log of ciprecode; name another file")
    if path.is_fifo():  # opening waits for its reader
        return BackgroundWriter(lambda: path.open("ab"))
    opened = path.open("ab")
    return BackgroundWriter(lambda: opened)


class Watch(ExitStack):
    """Stands in for `output.Progress`. With `lasting`, the table or the lines are left behind."""

    def __init__(self, overview: Callable[[], Figures], path: Path | None, lasting: bool) -> None:
        super().__init__()
        self._overview, self._lasting, self._shown_at = overview, lasting, time.monotonic()
        self._path, self._file = path, _open_log(path) if path else None
        self._looks: dict[str, int] = {}
        self._live = self._open_table() if sys.stderr.isatty() else None

    def show(self, text: Callable[[], str]) -> None:
        if time.monotonic() - self._shown_at < STATUS_SECONDS:
            return
        self._shown_at, overview = time.monotonic(), self._overview()
        self._write(overview)
        if self._live:
            with suppress(OSError):  # the terminal has closed, but the result may go to a file
                self._live.update(table(overview, text()), refresh=True)
        elif self._lasting:
            self._looks = {line: self._looks.get(line, 0) + 1 for line in columns.advice(overview)}
            for line, looks in self._looks.items():
                if looks == _SETTLED_LOOKS:
                    log.warning("%s", line)

    def clear(self) -> None:
        if self._file:
            self._write(self._overview())
            self._file.finish()
            self._file.wait()
            if self._file.trouble:
                log.error("the log %s is incomplete: %s", self._path, self._file.trouble)
            self._file = None
        with suppress(OSError):
            self.close()

    def _open_table(self) -> Any:
        try:
            from rich.console import Console
            from rich.live import Live
        except ImportError:  # as after a CMake install
            log.warning("the live table needs rich: sudo apt install python3-rich")
            return None
        live = Live(
            console=Console(file=sys.stderr),
            auto_refresh=False,
            transient=not self._lasting,
            redirect_stdout=False,
        )
        return self.enter_context(live)

    def _write(self, overview: Figures) -> None:
        if self._file:
            users = [
                {k: v for k, v in own.items() if k not in PICTURES} for own in overview["users"]
            ]
            line = json.dumps({"time": time.time(), **overview, "users": users})
            self._file.write(f"{line}\n".encode())
