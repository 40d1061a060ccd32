"""The experiments behind the paper's three result figures."""

import csv
import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np

from ..channels.spec import ChannelSpec
from ..coding.constellations import Modulation
from ..coding.payload import Payload
from ..precoding.cone import solve_cone_program
from ..precoding.precoder import Precoder
from . import plots
from .columns import Row
from .journal import Journal
from .points import StopRule, SymbolPoint
from .scenario import FlatChannel, Scenario, noise_power_at
from .sweep import sweep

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
    plots.feasibility(rows, exact, folder / "feasibility.png")

    rows = run(
        "ber_vs_snr", effort.ber, list(product(OVERLOADS, [ANTENNAS], ORDERS, METHODS, SNRS_DB))
    )
    curves, markers = list(product(OVERLOADS, ORDERS)), []
    for done, (users, order) in enumerate(curves):
        progress("cone programs", done, len(curves))
        markers += cone_ber(ChannelSpec(users, ANTENNAS, seed), order, effort.cone_vectors, workers)
    _write(folder / "ber_vs_snr_cone.csv", markers)
    plots.ber_against_snr(rows, markers, folder / "ber_vs_snr.png")

    rows = run(
        "ber_vs_users", effort.ber, list(product(range(8, 17), [ANTENNAS], ORDERS, METHODS, [40]))
    )
    plots.ber_against_users(rows, folder / "ber_vs_users.png")

    points = product(range(8, 21), [ANTENNAS], [4], [*METHODS, "ci-triage"], [30])
    plots.ber_against_users(run("triage", effort.ber, list(points)), folder / "triage.png")


def _refuse_others_files(folder: Path) -> None:
    """A figure or a table is ours to replace only if its experiment's results lie beside it."""
    for name, tables in _EXPERIMENTS.items():
        made = [*(f"{name}{ending}" for ending in plots.ENDINGS), *tables]
        if (results := folder / f"{name}.csv").exists():
            Journal(results)  # raises unless it is ours
        elif found := [file for file in made if (folder / file).exists()]:
            raise FileExistsError(f"{folder / found[0]} would be replaced; name another folder")


def cone_ber(spec: ChannelSpec, order: int, vectors: int, workers: int) -> list[Row]:
    """BER with P1 solved as a cone program. Only the RZF fallback depends on the SNR."""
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
