"""What all figures share: their size, markers and file types."""

from typing import Any

from matplotlib.figure import Figure

from ..sweeps.columns import Row

ENDINGS = ".png", ".pdf", ".svg"
MARKERS = "osD^vPX<>*h"


def columns(rows: list[Row], *names: str) -> list[list[float]]:
    return [[row[name] for row in rows] for name in names]


def plain(text: str) -> str:
    """Keeps Matplotlib from taking a user's text, such as a file's name, for a formula."""
    return text.replace("$", r"\$")


def panels(count: int, x_label: str, y_label: str) -> tuple[Figure, Any]:
    figure = Figure(figsize=(3.9 + 3.6 * (count - 1) + 1.0, 3.9), dpi=200, layout="constrained")
    row = figure.subplots(1, count, sharey=True, squeeze=False)[0]
    for panel in row:
        panel.set_xlabel(x_label)
        panel.grid(True, color="0.85", linewidth=0.6)
        panel.margins(x=0.02)
    row[0].set_ylabel(y_label)
    return figure, row
