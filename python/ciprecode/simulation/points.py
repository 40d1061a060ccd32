"""The kinds of point that a sweep measures: bare symbols, and the closed loop."""

import itertools
from collections import deque
from concurrent.futures import Executor
from dataclasses import dataclass

from .. import checks
from ..figures import Figures, as_dict
from ..link.tally import Tally
from ..settings import keywords, store
from .journal import CLOSED_LOOP, SYMBOL_RATE, Row
from .loop import ClosedLoop
from .scenario import Scenario, simulate
from .settings import LoopSettings

_BATCH_SYMBOLS = 8192
_BATCH_VALUES = 2**20
_OSQP_BATCH_SYMBOLS = 512
_LEAST_CLUSTERS = 30  # with errors; a few bad channels give many errors but little knowledge


@dataclass(frozen=True)
class StopRule:
    errors: int = 1000
    symbols: int = 1_000_000

    def __post_init__(self) -> None:
        store(self, errors=checks.whole("errors", self.errors))
        store(self, symbols=checks.whole("max_symbols", self.symbols))

    def reached(self, tally: Tally) -> bool:
        return tally.errors >= self.errors and tally.clusters_with_errors >= min(
            self.errors, _LEAST_CLUSTERS
        )


@dataclass(frozen=True)
class SymbolPoint:
    """A link of bare symbols, with the flowgraphs' own precoder and channel code."""

    scenario: Scenario
    rule: StopRule
    columns = SYMBOL_RATE

    def settings(self) -> Row:
        scenario, rule = self.scenario, self.rule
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

    def measure(self, pool: Executor, workers: int) -> Figures:
        """Runs batches ahead on all workers, but counts them in order, so their number is moot."""
        scenario, rule = self.scenario, self.rule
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
        counts = {"symbols": tally.symbols, "feasible_fraction": feasible / tally.symbols}
        return as_dict(tally.total()) | counts


@dataclass(frozen=True)
class LoopPoint:
    """A closed loop. A frame has thousands of errors in one channel, so it runs all its symbols."""

    loop: LoopSettings
    rule: StopRule
    columns = CLOSED_LOOP

    @property
    def scenario(self) -> Scenario:
        return self.loop.scenario

    def settings(self) -> Row:
        loop = self.loop
        own = {
            "predict": int(loop.transmitter.predict is not False),
            "impaired": int(loop.impaired),
        }
        known = keywords(loop.waveform.settings, loop.room) | own
        known |= SymbolPoint(loop.scenario, self.rule).settings()
        return {name: known[name] for name in self.columns.settings}

    def measure(self, pool: Executor, workers: int) -> Figures:
        loop = ClosedLoop(self.loop)
        while not loop.finished:
            loop.step()
        return as_dict(loop.metrics()) | {"ideal_ber": loop.ideal_ber()}


Point = SymbolPoint | LoopPoint
