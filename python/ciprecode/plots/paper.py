"""The paper's result figures, legible in grey, and the experiments behind them."""

import csv
import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import cycle, product
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..channels.spec import ChannelSpec
from ..coding.constellations import Modulation
from ..link.seeded_payload import Payload
from ..precoding.cone import solve_cone_program
from ..precoding.precoder import Precoder
from ..simulation.scenario import FlatChannel, Scenario, noise_power_at
from ..sweeps.columns import Row
from ..sweeps.engine import sweep
from ..sweeps.points import StopRule, SymbolPoint
from ..sweeps.results_file import Journal
from .style import ENDINGS, MARKERS, columns, panels, save

ORDERS = (4, 8)
METHODS = ("rzf", "ci", "ci-mmse")
ANTENNAS = 8
OVERLOADS = (9, 10)
SNRS_DB = range(0, 45, 5)
_LEAST_MARGIN = 1e-6
_EXPERIMENTS = {
    "feasibility": ["feasibility_exact.csv"],
    "ber_vs_snr": ["ber_vs_snr_cone.csv"],
    "ber_vs_users": [],
    "triage": [],
}
_MODULATION_DASHES: dict[str, Any] = {"qpsk": "-", "8psk": "--"}
_METHOD_STYLES = {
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


@dataclass
class Effort:
    feasibility_trials: int
    ber: StopRule
    cone_vectors: int


FULL = Effort(8192, StopRule(4000, 1_000_000), 16_000)
QUICK = Effort(128, StopRule(50, 1024), 100)


def qpsk_feasibility(users: int, antennas: int) -> float:
    """Wendel's theorem: the chance that 2K random half-spaces in 2Nt dimensions meet."""
    return sum(math.comb(2 * users - 1, i) for i in range(2 * antennas)) / 2 ** (2 * users - 1)


def reproduce(
    folder: Path, effort: Effort, seed: int, workers: int, progress: Callable[[str, int, int], None]
) -> None:
    def run(name: str, rule: StopRule, points: list[tuple[int, int, int, str, float]]) -> list[Row]:
        scenarios = [Scenario(ChannelSpec(k, nt, seed), *rest) for k, nt, *rest in points]  # type: ignore[arg-type]
        done = iter(range(1, len(points) + 1))
        journal = Journal(folder / f"{name}.csv")
        return sweep(
            [SymbolPoint(scenario, rule) for scenario in scenarios],
            workers,
            journal,
            lambda _: progress(name, next(done), len(points)),
        )

    _refuse_others_files(folder)
    sizes = [(k, nt) for nt in range(4, 13) for k in range(nt, 2 * nt + 7)]
    rule = StopRule(2**62, effort.feasibility_trials)
    rows = run(
        "feasibility", rule, [(*size, order, "ci", 40) for order in ORDERS for size in sizes]
    )
    exact = [
        {"users": k, "antennas": nt, "feasible_fraction": qpsk_feasibility(k, nt)}
        for k, nt in sizes
    ]
    _write(folder / "feasibility_exact.csv", exact)
    feasibility(rows, exact, folder / "feasibility.png")

    rows = run(
        "ber_vs_snr", effort.ber, list(product(OVERLOADS, [ANTENNAS], ORDERS, METHODS, SNRS_DB))
    )
    curves, markers = list(product(OVERLOADS, ORDERS)), []
    for done, (users, order) in enumerate(curves):
        progress("cone programs", done, len(curves))
        markers += cone_ber(ChannelSpec(users, ANTENNAS, seed), order, effort.cone_vectors, workers)
    _write(folder / "ber_vs_snr_cone.csv", markers)
    ber_against_snr(rows, markers, folder / "ber_vs_snr.png")

    rows = run(
        "ber_vs_users", effort.ber, list(product(range(8, 17), [ANTENNAS], ORDERS, METHODS, [40]))
    )
    ber_against_users(rows, folder / "ber_vs_users.png")

    points = product(range(8, 21), [ANTENNAS], [4], [*METHODS, "ci-triage"], [30])
    ber_against_users(run("triage", effort.ber, list(points)), folder / "triage.png")


def _refuse_others_files(folder: Path) -> None:
    """A figure or a table is ours to replace only if its experiment's results lie beside it."""
    for name, tables in _EXPERIMENTS.items():
        made = [*(f"{name}{ending}" for ending in ENDINGS), *tables]
        if (results := folder / f"{name}.csv").exists():
            Journal(results)  # raises unless it is ours
        elif found := [file for file in made if (folder / file).exists()]:
            raise FileExistsError(f"{folder / found[0]} would be replaced; name another folder")


def cone_ber(spec: ChannelSpec, order: int, vectors: int, workers: int) -> list[Row]:
    """Returns the BER at each SNR, with P1 solved as a cone program."""
    channel = spec.runs(spec.truth(), 0, vectors)
    values = Payload(range(spec.users), order, spec.seed).values(0, vectors)
    modulation = Modulation(order)
    symbols = modulation.points()[values]
    with ThreadPoolExecutor(workers) as pool:
        solved = list(pool.map(solve_cone_program, channel.matrices, symbols, [order] * vectors))
    x = np.array([x for x, _ in solved])
    infeasible = np.array([margin < _LEAST_MARGIN for _, margin in solved])

    rows = []
    for snr_db in SNRS_DB:
        noise_power = noise_power_at(snr_db)
        fallback = Precoder(order, "rzf", noise_power=noise_power)
        x[infeasible] = fallback.precode(channel.matrices[infeasible], symbols[infeasible]).x
        received = FlatChannel(spec.seed).receive(channel, x, 0, noise_power)
        errors = int(modulation.bit_errors(received, values).sum())
        bits = values.size * modulation.bits
        point = {"users": spec.users, "modulation": modulation.name, "snr_db": snr_db}
        rows.append(point | {"ber": errors / bits, "bit_errors": errors, "bits": bits})
    return rows


def _write(path: Path, rows: list[Row]) -> None:
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)


def _where(rows: list[Row], **wanted: Any) -> list[Row]:
    return [row for row in rows if all(row[name] == value for name, value in wanted.items())]


def _save(figure: Figure, path: Path) -> None:
    for ending in ENDINGS:
        save(figure, path.with_suffix(ending))


def feasibility(rows: list[Row], exact: list[Row], path: Path) -> None:
    figure, row = panels(2, "Users $K$", "Probability that CI is feasible")
    sizes = sorted({row["antennas"] for row in rows})
    colours = colormaps["viridis"](np.linspace(0, 0.75, len(sizes)))
    for panel, modulation in zip(row, _MODULATION_DASHES, strict=True):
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
    for modulation, dashes in _MODULATION_DASHES.items():
        for method, (_, colour, marker) in _METHOD_STYLES.items():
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
        for method, (name, c, m) in _METHOD_STYLES.items()
        if _where(rows, method=method)
    ]
    handles += [
        Line2D([], [], color="black", linestyle=d, linewidth=1, label=m.upper())
        for m, d in _MODULATION_DASHES.items()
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
