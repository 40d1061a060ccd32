"""Monte Carlo BER at many points, with the flowgraphs' own precoder and channel code."""

import itertools
import os
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

from .. import checks
from ..link.scenario import Scenario, simulate
from ..link.tally import Tally
from .journal import Journal, Row

_BATCH_SYMBOLS = 8192
_BATCH_VALUES = 2**20
_OSQP_BATCH_SYMBOLS = 512
_LEAST_CLUSTERS = 30  # with errors; a few bad channels give many errors but little knowledge


@dataclass
class StopRule:
    errors: int = 1000
    symbols: int = 1_000_000

    def __post_init__(self) -> None:
        self.errors = checks.whole("errors", self.errors)
        self.symbols = checks.whole("max_symbols", self.symbols)

    def reached(self, tally: Tally) -> bool:
        return tally.errors >= self.errors and tally.clusters_with_errors >= min(
            self.errors, _LEAST_CLUSTERS
        )


def all_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def sweep(
    scenarios: Iterable[Scenario],
    rule: StopRule,
    workers: int,
    journal: Journal | None = None,
    on_row: Callable[[Row], None] = lambda row: None,
) -> list[Row]:
    """One row for each scenario. Those that the journal already holds are not run again."""
    rows = []
    pool = ThreadPoolExecutor(checks.whole("workers", workers, most=1024))  # the work frees the GIL
    try:
        for scenario in scenarios:
            settings = point_settings(scenario, rule)
            row = journal.find(settings) if journal else None
            if row is None:
                row = settings | _measure(scenario, rule, pool, workers)
                if journal:
                    journal.add(row)
            rows.append(row)
            on_row(row)
    finally:
        pool.shutdown(cancel_futures=True)
    return rows


def point_settings(scenario: Scenario, rule: StopRule) -> dict[str, Any]:
    spec = scenario.channel
    return {
        "users": spec.users,
        "antennas": spec.antennas,
        "modulation": scenario.modulation.name,
        "method": scenario.method,
        "snr_db": float(scenario.snr_db),
        "csi_error_db": spec.csi_error_db,
        "csi_delay": spec.csi_delay,
        "coherence": spec.coherence,
        "doppler": spec.doppler,
        "channel": spec.file.fingerprint if spec.file else "rayleigh",
        "solver": scenario.solver,
        "seed": spec.seed,
        "stop_errors": rule.errors,
        "max_symbols": rule.symbols,
    }


def _measure(scenario: Scenario, rule: StopRule, pool: Executor, workers: int) -> dict[str, Any]:
    """Batches run ahead on all workers but are counted in order, so the workers' number is moot."""
    spec = scenario.channel
    size = min(
        _BATCH_SYMBOLS, max(1, _BATCH_VALUES // (spec.users * spec.antennas)) * spec.coherence
    )
    size = min(size, _OSQP_BATCH_SYMBOLS) if scenario.solver == "osqp" else size
    batches = (
        pool.submit(simulate, scenario, start, min(size, rule.symbols - start))
        for start in range(0, rule.symbols, size)
    )
    tally = Tally(spec.users, scenario.modulation.bits, spec.cluster_symbols(rule.symbols))
    running, feasible = deque(itertools.islice(batches, workers)), 0
    while running:
        errors, feasible_here = running.popleft().result()
        tally.add(tally.symbols, errors)
        feasible += feasible_here
        if rule.reached(tally):
            break
        running.extend(itertools.islice(batches, 1))
    total = tally.total()
    low, high = total.pop("ber_interval")
    own = {"ber_low": low, "ber_high": high, "symbols": tally.symbols}
    return total | own | {"feasible_fraction": feasible / tally.symbols}
