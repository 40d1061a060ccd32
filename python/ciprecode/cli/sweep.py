"""The `sweep` command."""

from pathlib import Path

from ..common import checks
from ..common.faults import log
from ..experiments.grid import add_sweep, points_of, seeds_of
from ..experiments.sweep import measure
from ..options.link import labels_for
from ..options.parser import Arguments
from ..sweeps import results_file
from ..sweeps.columns import PACKET_RESULTS, Row
from ..sweeps.table import labelled, pool_seeds, warn_of_old_goodput
from . import INTERRUPTED, output
from .tables import SweepTable

configure = add_sweep
_ONLY_FOR_DRAWING = {"json", "quantity", "label", "plot_columns"}


def _check_files(out: Path | None, plot: Path | None) -> None:
    output.check_plot(plot)
    if (
        out
        and out.suffix.lower() in (*output.FIGURE_ENDINGS, ".jpg", ".jpeg", ".eps")
        and (out == plot or not out.exists())
    ):
        raise checks.SettingError(
            f"--out is for the results as CSV; for a figure, use --plot {out}"
        )


def _check_quantity(quantity: str | None, rows: list[Row]) -> None:
    if quantity in PACKET_RESULTS and not all(row.get("payload") == "packets" for row in rows):
        raise checks.SettingError(f"only a sweep with --packets has {quantity}")
    if quantity == "out_of_band_db" and not all("sample_rate" in row for row in rows):
        raise checks.SettingError(f"only a sweep with --waveform ofdm has {quantity}")


def _plot(rows: list[Row], arguments: Arguments) -> None:
    from ..plots.sweep import draw

    draw(labelled(rows), arguments.plot, arguments.quantity, arguments.plot_columns)
    log.info("drew %s", arguments.plot)


def _draw_stored(arguments: Arguments) -> None:
    warn_of_old_goodput(rows := results_file.read(arguments.out).rows)
    _check_quantity(arguments.quantity, rows)
    names = [row["method"] for row in labelled(rows)]
    order = list(dict.fromkeys(names))
    labels = dict(zip(order, labels_for(arguments, len(order)), strict=True))
    each = zip(rows, names, strict=True)
    rows = pool_seeds([row | {"label": labels[name] or row["label"]} for row, name in each])
    _plot(rows, arguments)
    if arguments.json:
        output.print_json({"points": rows})


def run(arguments: Arguments) -> int:
    _check_files(arguments.out, arguments.plot)
    if arguments.given - _ONLY_FOR_DRAWING == {"out", "plot"} and arguments.out.exists():
        _draw_stored(arguments)
        return 0
    points, seeds = points_of(arguments), len(seeds_of(arguments))
    known = [point.settings() | {"label": point.label} for point in points]
    _check_quantity(arguments.quantity, known)
    table, progress = SweepTable(known), output.Progress()
    rows: list[Row] = []

    def on_row(row: Row) -> None:
        rows.append(row)
        if not arguments.json and len(rows) % seeds == 0:
            progress.clear()
            print(*map(table.line, pool_seeds(rows[-seeds:])), sep="\n", flush=True)
        progress.show(lambda: f"{len(rows)} of {len(points)} points")

    if not arguments.json:
        print(table.heading(), flush=True)
    finished = measure(points, arguments, on_row)
    progress.clear()
    if arguments.json:
        output.print_json({"points": pool_seeds(rows)})
    if arguments.plot and rows:
        _plot(pool_seeds(rows), arguments)
    return 0 if finished else INTERRUPTED
