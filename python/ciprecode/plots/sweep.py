"""A figure of any sweep: one result against the setting that takes the most values."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import fields
from functools import partial
from itertools import cycle
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator

from ..channels.disturbances import Disturbances
from ..common.faults import SettingError, log, suggestion
from ..sweeps.columns import INTERVALS, NOTES, Row
from ..sweeps.table import (
    SETTINGS,
    WITH_UNIT,
    WITHOUT_UNIT,
    from_frame,
    load_results,
    parameters_of,
)
from .style import MARKERS, name_axes, plain, save, sized, style

if TYPE_CHECKING:
    from pandas import DataFrame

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
    "backoff_db": "Back-off (dB)",
} | {
    field.name: field.name.replace("_", " ")
    .capitalize()
    .replace(" db", " (dB)")
    .replace("snr", "SNR")
    for field in fields(Disturbances)
}
QUANTITIES = {  # each one's label and factor
    "ber": ("Bit error rate", 1),
    "goodput": ("Goodput of all users (Mbit/s)", 1e-6),
    "worst_goodput": ("Goodput of the worst user (Mbit/s)", 1e-6),
    "packet_loss": ("Packet loss (%)", 100),
    "word_loss": ("Word loss (%)", 100),
    "delay": ("Mean delay (ms)", 1e3),
    "worst_delay": ("Mean delay of the worst user (ms)", 1e3),
    "papr_db": ("Peak-to-average power (dB)", 1),
    "out_of_band_db": ("Out-of-band power (dB)", 1),
}
_OURS = {*SETTINGS, *NOTES, "method_id"}
_TITLE = "users", "antennas", "modulation", "method", "snr_db"
_FOLLOWERS = "coherence", "frame_symbols", "prefix", "seed"
_WIDEST_BAND, _WIDE_AXIS = 100, 100  # the ratios of their ends
_COLOURS = "#0072b2", "#d55e00", "#009e73", "#000000", "#cc79a7", "#e69f00"
_DASHES = "-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1))


def plot(
    table: "DataFrame | str | Path",
    x: str | None = None,
    y: str | None = None,
    ax: Axes | None = None,
    *,
    labels: Mapping[str, str] | None = None,
    columns: int | None = None,
) -> Axes:
    """Draws a table of `sweep` or `load_results` with its 95 % intervals, and returns the axes.

    `x` and `y` name columns, by default the setting with the most values and the goodput or else
    the BER. `labels` renames methods. Without `ax` it makes a figure, `columns` (1 or 2) of a
    journal wide. It has Matplotlib embed TrueType fonts from now on, as publishers demand.

    >>> plot(load_results("results.csv"), x="snr_db", y="goodput").get_ylabel()
    'Goodput of all users (Mbit/s)'
    """
    rows = from_frame(load_results(table) if isinstance(table, str | Path) else table)
    labels, methods = labels or {}, [str(row.get("method")) for row in rows]
    if absent := [name for name in labels if name not in methods]:
        log.warning("the table has no method %s%s", absent[0], suggestion(absent[0], methods))
    rows = [row | {"method": labels.get(name := row.get("method", ""), name)} for row in rows]
    for name in ("pdf.fonttype", "ps.fonttype"):
        rcParams[name] = 42  # type: ignore[index, unused-ignore]
    with style(columns):
        if ax is None:
            from matplotlib import pyplot

            ax = pyplot.subplots(**sized(columns))[1]
        _draw(ax, rows, WITHOUT_UNIT.get(x or "", x), WITHOUT_UNIT.get(y or "", y), ax.legend)
        ax.tick_params(labelsize=ax.xaxis.label.get_fontsize())
    return ax


def draw(rows: list[Row], path: Path, quantity: str | None, columns: int | None) -> None:
    """Draws labelled rows into a file."""
    with style(columns):
        figure = Figure(**sized(columns, dpi=200))
        legend = partial(figure.legend, loc="outside lower center", ncols=4 if columns == 2 else 2)
        _draw(figure.subplots(), rows, None, quantity, legend)
        save(figure, path)


def _draw(
    ax: Axes, rows: list[Row], x: str | None, y: str | None, legend: Callable[..., Any]
) -> None:
    if not rows:
        raise ValueError("there are no points to draw")
    parameters = list({name: 0 for row in rows for name in parameters_of(row.get("method_id"))})
    settings = [
        name
        for name in dict.fromkeys(["method", *parameters, *_AXES, *SETTINGS])
        if name in rows[0] or name in parameters
    ]
    if all(row.get("peak_snr_db") is not None for row in rows) and "snr_db" in settings:
        settings.remove("snr_db")  # it then only follows from the back-off
    x = x or _busiest(rows, settings)
    y = y or ("goodput" if all(row.get("goodput") is not None for row in rows) else "ber")
    for name in (x, y):
        if all(row.get(name) is None for row in rows) and name not in (*settings, "ber"):
            known = [key for key in rows[0] if any(row.get(key) is not None for row in rows)]
            raise SettingError(f"these results have no {name}{suggestion(name, known)}")
    added = [name for name in rows[0] if name not in _OURS and isinstance(rows[0][name], str)]
    names = _telling_apart(rows, [name for name in (*settings, *added) if name != x], x)
    if x in settings and len({(_label(row, names), row.get(x)) for row in rows}) < len(rows):
        log.warning("a curve has several points at one %s; keep a column that tells them apart", x)
    curves: dict[str, list[Row]] = {}
    for row in rows:
        is_level = x in parameters and row.get(x) is None  # a method without that parameter
        has_place = is_level or row.get(x) not in (None, math.inf, -math.inf)
        if has_place and row.get(y) is not None and (row[y] or y != "ber"):
            curves.setdefault(_label(row, names), []).append(row)
    if left_out := len(rows) - sum(map(len, curves.values())):
        log.warning("%d points have no errors or no place on the axis, and are not drawn", left_out)
    looks = zip(curves.values(), _styles(curves), strict=False)
    lines = [_curve(ax, curve, x, y, *look) for curve, look in looks]
    name_axes(ax, _AXES.get(x) or plain(x), QUANTITIES.get(y, (plain(y), 1))[0])
    fixed = [name for name in _TITLE if name in settings and len({row[name] for row in rows}) == 1]
    ax.set_title(_label(rows[0], fixed), fontsize="medium")
    _scale(
        ax, [row[x] for curve in curves.values() for row in curve if row.get(x) is not None], x, y
    )
    if names and curves:  # Matplotlib would leave out a label that starts with "_"
        texts = legend(lines, ["?"] * len(lines), fontsize="small").get_texts()
        for line, text, label in zip(lines, texts, curves, strict=True):
            line.set_label(label)
            text.set_text(label)


def _busiest(rows: list[Row], settings: list[str]) -> str:
    """Returns the setting that takes the most numbers. Those that follow from others come last."""

    def count(name: str) -> float:
        values = {row.get(name) for row in rows}
        numbers = sum(isinstance(value, int | float) for value in values)
        return min(numbers, 1.5) if name in _FOLLOWERS else numbers

    return max(sorted(settings, key=lambda name: name != "snr_db"), key=count)


def _telling_apart(rows: list[Row], settings: list[str], x: str) -> list[str]:
    """Returns the settings that a legend needs, so that no curve has two points at one place."""

    def kinds(names: list[str]) -> int:
        return len({tuple(row.get(name) for name in names) for row in rows})

    names = ["method"] if "method" in settings and kinds(["method"]) > 1 else []
    for name in sorted(settings, key=lambda name: name in _FOLLOWERS):
        if kinds([x, *names, name]) > kinds([x, *names]):
            names.append(name)
    return names


def _curve(ax: Axes, rows: list[Row], x: str, y: str, colour: str, marker: str, dashes: Any) -> Any:
    factor, look = QUANTITIES.get(y, ("", 1))[1], {"color": colour, "linestyle": dashes, "lw": 1.2}
    if rows[0].get(x) is None:
        return ax.axhline(factor * rows[0][y], **look)
    rows = sorted(rows, key=lambda row: (isinstance(row[x], str), row[x]))
    places: list[Any] = [row[x] for row in rows]
    if any(isinstance(place, str) for place in places):
        places = [plain(str(place)) for place in places]
    if y in INTERVALS:
        low, high = factor * np.array(
            [[row.get(end) for row in rows] for end in INTERVALS[y]], float
        )
        values = factor * np.array([row[y] for row in rows])
        if np.any(values < 0.999 * low) or np.any(values > 1.001 * high):
            log.warning("%s lies outside its interval, so that is not drawn", y)
        # A run of few channels has an interval of many decades, which would flatten the curves.
        elif y != "ber" or np.all(high < _WIDEST_BAND * low):
            ax.fill_between(places, low, high, color=colour, alpha=0.12, linewidth=0)
            if y != "ber":
                ax.vlines(places, low, high, colour, linewidth=0.8)
    return ax.plot(places, [factor * row[y] for row in rows], marker=marker, ms=4, **look)[0]


def _scale(ax: Axes, places: list[Any], x: str, y: str) -> None:
    if y == "ber" and ax.lines:
        ax.set_yscale("log")
    elif y in QUANTITIES and not y.endswith("_db"):
        ax.set_ylim(bottom=0)
    if x in ("users", "antennas"):
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    elif (
        len(set(places)) > 2
        and str not in map(type, places)
        and not x.endswith("_db")
        and 0 < _WIDE_AXIS * min(places) <= max(places)
    ):
        ax.set_xscale("log")


def _styles(curves: dict[str, list[Row]]) -> Iterable[tuple[str, str, Any]]:
    """Gives each curve a colour, a marker and dashes. Among many, a method keeps its dashes."""
    methods = [curve[0].get("method") for curve in curves.values()]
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


def _label(row: Row, names: list[str]) -> str:
    def text(name: str) -> str:
        value = f"{row[name]:g}" if isinstance(row[name], float) else row[name]
        special = {
            "users": f"{value} users",
            "antennas": f"{value} antennas",
            "modulation": str(value).upper(),
            "method": value,
            "snr_db": f"{value} dB",
            "schedule": value,
            "predict": "with prediction" if row[name] else "newest report",
        }
        if WITH_UNIT.get(name, "").endswith("_seconds"):
            value = EngFormatter("s")(row[name])
        return special.get(name, f"{name.replace('_', ' ')} {value}")

    texts = [text(name) for name in names if row.get(name) is not None]
    return plain(", ".join(texts) or "default")
