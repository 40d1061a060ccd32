"""The paper's figures, sized for two columns and legible in grey."""

from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from .columns import Row

ENDINGS = ".png", ".pdf", ".svg"
MARKERS = "osD^vPX<>*h"
_MODULATIONS: dict[str, Any] = {"qpsk": "-", "8psk": "--"}
_METHODS = {
    "rzf": ("RZF", "#555555", "s"),
    "ci": ("CI", "#0072b2", "x"),
    "ci-mmse": ("CI-MMSE", "#d55e00", "^"),
    "ci-triage": ("CI with triage", "#009e73", "v"),
}
_CONE_STYLE: dict[str, Any] = {
    "marker": "o",
    "markersize": 7,
    "mfc": "none",
    "color": "black",
    "mew": 0.8,
    "linestyle": "",
}
_LEAST_ERRORS = 10  # a point with fewer says too little to be drawn
_LEAST_MARKER_ERRORS = 100  # markers have no band to show their uncertainty


def _where(rows: list[Row], **wanted: Any) -> list[Row]:
    return [row for row in rows if all(row[name] == value for name, value in wanted.items())]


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


def _save(figure: Figure, path: Path) -> None:
    for ending in ENDINGS:
        figure.savefig(path.with_suffix(ending))


def feasibility(rows: list[Row], exact: list[Row], path: Path) -> None:
    figure, row = panels(2, "Users $K$", "Probability that CI is feasible")
    sizes = sorted({row["antennas"] for row in rows})
    colours = colormaps["viridis"](np.linspace(0, 0.75, len(sizes)))
    for panel, modulation in zip(row, _MODULATIONS, strict=True):
        has_exact = modulation == "qpsk"
        panel.set_title("QPSK (lines: exact)" if has_exact else "8PSK")
        for antennas, colour, marker in zip(sizes, colours, cycle(MARKERS)):
            measured = columns(
                _where(rows, modulation=modulation, antennas=antennas), "users", "feasible_fraction"
            )
            panel.plot(
                *measured,
                marker if has_exact else f"{marker}:",
                color=colour,
                markersize=4,
                label=f"{antennas}",
            )
            if has_exact:
                panel.plot(
                    *columns(_where(exact, antennas=antennas), "users", "feasible_fraction"),
                    color=colour,
                    linewidth=1,
                )
        panel.set_xticks(range(4, 31, 4))
    figure.legend(*row[0].get_legend_handles_labels(), title="$N_t$", loc="outside right center")
    _save(figure, path)


def _ber_curves(panel: Any, rows: list[Row], x_name: str) -> None:
    panel.set_yscale("log")
    for modulation, dashes in _MODULATIONS.items():
        for method, (_, colour, marker) in _METHODS.items():
            curve = [
                r
                for r in _where(rows, modulation=modulation, method=method)
                if r["bit_errors"] >= _LEAST_ERRORS
            ]
            x, ber, low, high = columns(curve, x_name, "ber", "ber_low", "ber_high")
            panel.plot(x, ber, dashes, color=colour, marker=marker, markersize=3.5, linewidth=1.1)
            panel.fill_between(x, low, high, color=colour, alpha=0.15, linewidth=0)


def _ber_legend(figure: Figure, rows: list[Row], *extra: Line2D) -> None:
    handles = [
        Line2D([], [], color=c, marker=m, markersize=4, label=name)
        for method, (name, c, m) in _METHODS.items()
        if _where(rows, method=method)
    ]
    handles += [
        Line2D([], [], color="black", linestyle=d, linewidth=1, label=m.upper())
        for m, d in _MODULATIONS.items()
        if _where(rows, modulation=m)
    ]
    figure.legend(handles=[*handles, *extra], loc="outside right center")


def ber_against_snr(rows: list[Row], cone: list[Row], path: Path) -> None:
    loads = sorted({row["users"] for row in rows})
    figure, row = panels(len(loads), "Transmit SNR (dB)", "Bit error rate")
    for panel, users in zip(row, loads, strict=True):
        panel.set_title(f"$K$ = {users}, $N_t$ = {rows[0]['antennas']}")
        _ber_curves(panel, _where(rows, users=users), "snr_db")
        markers = [r for r in _where(cone, users=users) if r["bit_errors"] >= _LEAST_MARKER_ERRORS]
        panel.plot(*columns(markers, "snr_db", "ber"), **_CONE_STYLE)
    _ber_legend(figure, rows, Line2D([], [], label="CI by cone\nprogram", **_CONE_STYLE))
    _save(figure, path)


def ber_against_users(rows: list[Row], path: Path) -> None:
    figure, (panel,) = panels(1, "Users $K$", "Bit error rate")
    panel.set_title(f"$N_t$ = {rows[0]['antennas']}, SNR = {rows[0]['snr_db']:g} dB")
    _ber_curves(panel, rows, "users")
    panel.set_xticks(sorted({row["users"] for row in rows})[::2])
    _ber_legend(figure, rows)
    _save(figure, path)
