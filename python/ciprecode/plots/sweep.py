"""A figure of any sweep: one result against the setting that takes the most values."""

import math
import re
from collections.abc import Iterable
from dataclasses import fields
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from ..channels.disturbances import Disturbances
from ..sweeps.columns import INTERVALS, Row
from .style import MARKERS, columns, panels, plain

_AXES = {
    "snr_db": "Transmit SNR (dB)",
    "users": "Users",
    "antennas": "Antennas",
    "csi_error_db": "CSI error (dB)",
    "csi_delay": "CSI delay (symbols)",
    "doppler_hz": "Doppler (Hz)",
    "delay_spread": "Delay spread (s)",
    "skew": "Skew between chains (s)",
    "feedback_delay": "Feedback delay (s)",
    "carrier_offset": "Carrier offset (Hz)",
    "sample_rate": "Sample rate (Hz)",
} | {field.name: field.name.replace("_", " ").capitalize() for field in fields(Disturbances)}
QUANTITIES = {  # each one's label and factor
    "ber": ("Bit error rate", 1),
    "goodput": ("Goodput of all users (Mbit/s)", 1e-6),
    "worst_goodput": ("Goodput of the worst user (Mbit/s)", 1e-6),
    "packet_loss": ("Packet loss (%)", 100),
    "word_loss": ("Word loss (%)", 100),
    "delay": ("Mean delay (ms)", 1e3),
    "worst_delay": ("Mean delay of the worst user (ms)", 1e3),
}
_WIDEST_BAND = 100
_COLOURS = "#0072b2", "#d55e00", "#009e73", "#000000", "#cc79a7", "#e69f00"
_DASHES = "-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1))


def draw(rows: list[Row], settings: list[str], path: Path, quantity: str = "ber") -> int:
    """Returns how many points had no place on the axes, and so were left out."""
    rows = _with_short_methods(rows)
    (y_label, factor), is_ber = QUANTITIES[quantity], quantity == "ber"
    if all(row.get("peak_snr_db") is not None for row in rows):  # the SNR then only follows from it
        rows = [row | {"snr_db": None} for row in rows]
    varied = [name for name in settings if len({row[name] for row in rows}) > 1]
    axes = [name for name in _AXES if name in settings]
    x_name = max(axes, key=lambda name: len({row[name] for row in rows} - {None}))
    others = [name for name in varied if name not in (x_name, "coherence", "frame_symbols")]
    drawn = [r for r in rows if r[x_name] is not None and math.isfinite(r[x_name])]
    drawn = [r for r in drawn if r[quantity] is not None and (r[quantity] or not is_ber)]
    curves: dict[str, list[Row]] = {}
    for row in sorted(drawn, key=lambda row: row[x_name]):
        curves.setdefault(_label(row, others), []).append(row)

    figure, (panel,) = panels(1, _AXES[x_name], y_label)
    fixed = [
        name
        for name in ("users", "antennas", "modulation", "method", "snr_db")
        if name not in varied and rows[0][name] is not None
    ]
    panel.set_title(_label(rows[0], fixed), fontsize="medium")
    for curve, (colour, marker, dashes) in zip(curves.values(), _styles(curves), strict=False):
        x, y = np.array(columns(curve, x_name, quantity))
        panel.plot(x, factor * y, color=colour, marker=marker, linestyle=dashes, ms=4, lw=1.2)
        if quantity in INTERVALS:
            low, high = factor * np.array(columns(curve, *INTERVALS[quantity]), float)
            # A run of few channels has an interval of many decades, which would flatten the curves.
            if not is_ber or np.all(high < _WIDEST_BAND * low):
                panel.fill_between(x, low, high, color=colour, alpha=0.12, linewidth=0)
    if not is_ber:
        panel.set_ylim(bottom=0)
    elif drawn:
        panel.set_yscale("log")
    if x_name in ("users", "antennas"):
        panel.xaxis.set_major_locator(MaxNLocator(integer=True))
    if others and drawn:
        # Matplotlib leaves out a label that starts with "_", so the labels come afterwards.
        place: dict[str, Any] = {"loc": "outside lower center", "ncols": 2, "fontsize": "small"}
        legend = figure.legend(panel.lines, ["?"] * len(curves), **place)
        for text, label in zip(legend.get_texts(), curves, strict=True):
            text.set_text(label)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path)
    return len(rows) - len(drawn)


def _styles(curves: dict[str, list[Row]]) -> Iterable[tuple[str, str, Any]]:
    """Gives each curve a colour, a marker and dashes. Among many, a method keeps its dashes."""
    methods = [curve[0]["method"] for curve in curves.values()]
    kinds = list(dict.fromkeys(methods))
    if len(kinds) in (1, len(curves)):
        return zip(cycle(_COLOURS), cycle(MARKERS), cycle(_DASHES))
    ranks = [methods[:place].count(method) for place, method in enumerate(methods)]
    return [
        (
            _COLOURS[rank % len(_COLOURS)],
            MARKERS[rank % len(MARKERS)],
            _DASHES[kinds.index(method) % len(_DASHES)],
        )
        for rank, method in zip(ranks, methods, strict=True)
    ]


def _with_short_methods(rows: list[Row]) -> list[Row]:
    """Leaves the checksum off a user's own method, unless there are versions to tell apart."""
    names = {row["method"] or "" for row in rows}
    short = {name: re.sub(r"@[0-9a-f]{8}$", "", name) for name in names}
    if len(set(short.values())) < len(names):
        return rows
    return [row | {"method": short[row["method"] or ""]} for row in rows]


def _label(row: Row, names: list[str]) -> str:
    def text(name: str) -> str:
        value = f"{row[name]:g}" if isinstance(row[name], float) else row[name]
        value = "default" if value is None else value
        special = {
            "users": f"{value} users",
            "antennas": f"{value} antennas",
            "modulation": str(value).upper(),
            "method": value,
            "snr_db": f"{value} dB",
            "schedule": value,
            "predict": "with prediction" if value else "newest report",
        }
        return special.get(name, f"{name.replace('_', ' ')} {value}")

    return plain(", ".join(map(text, names)))
