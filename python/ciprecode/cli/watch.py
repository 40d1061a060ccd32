"""A running link's users: a live table on a terminal, plain lines elsewhere, and a log."""

import sys
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from ..common.faults import log
from ..common.figures import Figures, as_dict
from ..monitor import wording
from ..monitor.log_file import LogFile
from ..monitor.metrics import LinkFigures
from ..monitor.recent import STATUS_SECONDS

_SETTLED_LOOKS = 5  # for which a verdict must hold before it gets a plain line


def table(recent: Figures, line: str) -> Any:
    from rich import box
    from rich.console import Group
    from rich.table import Table
    from rich.text import Text

    grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for heading in wording.HEADINGS:
        grid.add_column(heading, justify="left" if heading == "verdict" else "right")
    for own in recent["users"]:
        grid.add_row(*map(Text, wording.cells(own)), style="red" if own["advice"] else "")
    notes = [*wording.advice(recent), wording.summary(recent), line]
    return Group(grid, *(Text(note) for note in notes if note))


class Watch(ExitStack):
    """Shows and logs a run's users twice a second. A `lasting` table stays on the screen."""

    def __init__(self, recent: Callable[[], LinkFigures], path: Path | None, lasting: bool) -> None:
        super().__init__()
        self._recent, self._lasting, self._shown_at = recent, lasting, time.monotonic()
        self._file = LogFile(path) if path else None
        self._looks: dict[str, int] = {}
        self._live = self._open_table() if sys.stderr.isatty() else None

    def show(self, text: Callable[[], str]) -> None:
        if time.monotonic() - self._shown_at < STATUS_SECONDS:
            return
        self._shown_at, recent = time.monotonic(), as_dict(self._recent())
        if self._file:
            self._file.add(recent)
        if self._live:
            with suppress(OSError):  # the terminal has closed, but the result may go to a file
                self._live.update(table(recent, text()), refresh=True)
        elif self._lasting:
            verdicts = {own["verdict"] for own in recent["users"]}
            self._looks = {name: self._looks.get(name, 0) + 1 for name in verdicts}
            due = [own for own in recent["users"] if self._looks[own["verdict"]] == _SETTLED_LOOKS]
            for line in wording.advice({"users": due}):
                log.warning("%s", line)

    def clear(self) -> None:
        if self._file:
            self._file.add(as_dict(self._recent()))
            self._file.close()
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
