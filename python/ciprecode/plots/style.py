"""What all figures share: their size, markers and file types."""

from pathlib import Path
from typing import Any

from matplotlib import rc_context
from matplotlib.figure import Figure

from .. import __version__
from ..common.faults import SettingError
from ..sweeps.columns import Row

ENDINGS = ".png", ".pdf", ".svg"
MARKERS = "osD^vPX<>*h"
_INCHES = {None: (4.9, 3.9), 1: (3.5, 2.9), 2: (7.16, 3.2)}


def columns(rows: list[Row], *names: str) -> list[list[float]]:
    return [[row[name] for row in rows] for name in names]


def plain(text: str) -> str:
    """Keeps Matplotlib from taking a user's text, such as a file's name, for a formula."""
    return text.replace("$", r"\$")


def sized(columns: int | None, **options: Any) -> dict[str, Any]:
    """Returns a figure's keywords, for one or two columns of a journal, or else for a screen."""
    if columns not in _INCHES:
        raise SettingError(f"columns is {columns!r}; a figure is 1 or 2 columns wide")
    return {"figsize": _INCHES[columns], "layout": "constrained"} | options


def style(columns: int | None) -> Any:
    """Returns a context in which text has the size of a journal's captions, if it is for one."""
    return rc_context({"font.size": 8} if columns else {})


def save(figure: Figure, path: Path) -> None:
    """Embeds TrueType fonts, since publishers refuse the Type 3 that Matplotlib would."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with rc_context({"pdf.fonttype": 42}):
        figure.savefig(path, metadata={"Creator": f"gr-ciprecode {__version__}"})


def name_axes(panel: Any, x_label: str, y_label: str = "") -> None:
    panel.set(xlabel=x_label, ylabel=y_label)
    panel.grid(True, color="0.85", linewidth=0.6)
    panel.margins(x=0.02)


def panels(count: int, x_label: str, y_label: str) -> tuple[Figure, Any]:
    figure = Figure(figsize=(4.9 + 3.6 * (count - 1), 3.9), dpi=200, layout="constrained")
    row = figure.subplots(1, count, sharey=True, squeeze=False)[0]
    for panel in row:
        name_axes(panel, x_label)
    row[0].set_ylabel(y_label)
    return figure, row
