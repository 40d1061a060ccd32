"""The paper's figures, sized for two columns and legible in grey."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from .journal import Row

_MODULATIONS: dict[str, Any] = {"qpsk": "-", "8psk": "--"}
_METHODS = {
    "rzf": ("RZF", "#555555", "s"),
    "ci": ("CI", "#0072b2", "."),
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


def _columns(rows: list[Row], *names: str) -> list[list[float]]:
    return [[row[name] for row in rows] for name in names]


def _panels(count: int, x_label: str, y_label: str) -> tuple[Figure, Any]:
    figure = Figure(figsize=(3.9 + 3.6 * (count - 1) + 1.0, 3.9), dpi=200, layout="constrained")
    panels = figure.subplots(1, count, sharey=True, squeeze=False)[0]
    for panel in panels:
        panel.set_xlabel(x_label)
        panel.grid(True, color="0.85", linewidth=0.6)
        panel.margins(x=0.02)
    panels[0].set_ylabel(y_label)
    return figure, panels


def feasibility(rows: list[Row], exact: list[Row], path: Path) -> None:
    figure, panels = _panels(2, "Users $K$", "Probability that CI is feasible")
    sizes = sorted({row["antennas"] for row in rows})
    colours = colormaps["viridis"](np.linspace(0, 0.9, len(sizes)))
    for panel, modulation in zip(panels, _MODULATIONS, strict=True):
        has_exact = modulation == "qpsk"
        panel.set_title("QPSK (lines: exact)" if has_exact else "8PSK")
        for antennas, colour in zip(sizes, colours, strict=True):
            measured = _columns(
                _where(rows, modulation=modulation, antennas=antennas), "users", "feasible_fraction"
            )
            panel.plot(
                *measured,
                "o" if has_exact else "o:",
                color=colour,
                markersize=3,
                label=f"{antennas}",
            )
            if has_exact:
                panel.plot(
                    *_columns(_where(exact, antennas=antennas), "users", "feasible_fraction"),
                    color=colour,
                    linewidth=1,
                )
        panel.set_xticks(range(4, 31, 4))
    figure.legend(*panels[0].get_legend_handles_labels(), title="$N_t$", loc="outside right center")
    figure.savefig(path)


def _ber_curves(panel: Any, rows: list[Row], x_name: str) -> None:
    panel.set_yscale("log")
    for modulation, dashes in _MODULATIONS.items():
        for method, (_, colour, marker) in _METHODS.items():
            curve = [
                r
                for r in _where(rows, modulation=modulation, method=method)
                if r["bit_errors"] >= _LEAST_ERRORS
            ]
            x, ber, low, high = _columns(curve, x_name, "ber", "ber_low", "ber_high")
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
    figure, panels = _panels(len(loads), "Transmit SNR (dB)", "Bit error rate")
    for panel, users in zip(panels, loads, strict=True):
        panel.set_title(f"$K$ = {users}, $N_t$ = {rows[0]['antennas']}")
        _ber_curves(panel, _where(rows, users=users), "snr_db")
        markers = [r for r in _where(cone, users=users) if r["bit_errors"] >= _LEAST_MARKER_ERRORS]
        panel.plot(*_columns(markers, "snr_db", "ber"), **_CONE_STYLE)
    _ber_legend(figure, rows, Line2D([], [], label="CI by cone\nprogram", **_CONE_STYLE))
    figure.savefig(path)


def ber_against_users(rows: list[Row], path: Path) -> None:
    figure, (panel,) = _panels(1, "Users $K$", "Bit error rate")
    panel.set_title(f"$N_t$ = {rows[0]['antennas']}, SNR = {rows[0]['snr_db']:g} dB")
    _ber_curves(panel, rows, "users")
    panel.set_xticks(sorted({row["users"] for row in rows}))
    _ber_legend(figure, rows)
    figure.savefig(path)
