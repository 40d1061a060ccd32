"""The kinds of point that a sweep measures: bare symbols, and the closed loop."""

import itertools
from collections import deque
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass

from ..common import checks
from ..common.figures import Figures, as_dict, share
from ..common.settings import keywords, store
from ..link.error_rates import ErrorCounter
from ..link.spectrum import SignalMeter
from ..precoding.methods import fingerprint
from ..precoding.user_import import BoundMethod
from ..simulation.loop import ClosedLoop, LoopMetrics
from ..simulation.scenario import Batch, Scenario, run_batch
from ..simulation.settings import LoopSettings
from ..traffic.routes import Traffic
from ..traffic.settings import TrafficSettings
from .columns import (
    CLOSED_LOOP,
    INTERVALS,
    PACKET_RESULTS,
    SIGNAL_RESULTS,
    SYMBOL_RATE,
    WHOLE_LINK,
    Kind,
    Row,
)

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

    def reached(self, tally: ErrorCounter) -> bool:
        return tally.errors >= self.errors and tally.clusters_with_errors >= min(
            self.errors, _LEAST_CLUSTERS
        )


@dataclass(frozen=True)
class SymbolPoint:
    """A link of bare symbols, with the flowgraphs' own precoder and channel code."""

    scenario: Scenario
    rule: StopRule
    label: str | None = None  # for the method
    kind = SYMBOL_RATE

    @property
    def runs_in_threads(self) -> bool:
        """Our own methods free the GIL and keep no state, so threads can share one point."""
        return not isinstance(self.scenario.method, BoundMethod)

    def settings(self) -> Row:
        scenario, rule = self.scenario, self.rule
        spec = scenario.channel
        return {
            "users": spec.users,
            "antennas": spec.antennas,
            "modulation": scenario.modulation.name,
            "method": fingerprint(scenario.method),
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

    def measure(
        self, pool: Executor, workers: int, stops: Callable[[Batch], bool] = lambda batch: False
    ) -> Figures:
        """Runs batches ahead on all workers, but counts them in order, so their number is moot."""
        scenario, rule = self.scenario, self.rule
        spec = scenario.channel
        size = min(
            _BATCH_SYMBOLS, max(1, _BATCH_VALUES // (spec.users * spec.antennas)) * spec.coherence
        )
        size = min(size, _OSQP_BATCH_SYMBOLS) if scenario.solver == "osqp" else size
        batches = (
            pool.submit(run_batch, scenario, start, min(size, rule.symbols - start))
            for start in range(0, rule.symbols, size)
        )
        tally = ErrorCounter(
            spec.users, scenario.modulation.bits, spec.cluster_symbols(rule.symbols)
        )
        running, feasible = deque(itertools.islice(batches, workers)), 0
        signal = SignalMeter(None)
        while running:
            batch = running.popleft().result()
            if not tally.symbols:
                signal.add(batch.x)
            tally.add(tally.symbols, batch.errors)
            feasible += int(batch.feasible.sum())
            if stops(batch) or rule.reached(tally):
                break
            running.extend(itertools.islice(batches, 1))
        counts = {"symbols": tally.symbols, "feasible_fraction": feasible / tally.symbols}
        per_user = {"per_user": list(map(as_dict, tally.per_user()))}
        return as_dict(tally.total()) | counts | per_user | as_dict(signal.metrics())


@dataclass(frozen=True)
class LoopPoint:
    """A closed loop. A frame has thousands of errors in one channel, so it runs all its symbols."""

    loop: LoopSettings
    rule: StopRule
    packet_bytes: int = 1500
    whole_link: bool = False  # it has settings or results that format version 2 has no columns for
    label: str | None = None
    runs_in_threads = False

    @property
    def kind(self) -> Kind:
        return WHOLE_LINK if self.whole_link else CLOSED_LOOP

    @property
    def scenario(self) -> Scenario:
        return self.loop.scenario

    def settings(self) -> Row:
        loop = self.loop
        own = {
            "predict": int(loop.transmitter.predict is not False),
            "impaired": int(loop.impaired),
        }
        known = keywords(loop.waveform.settings, loop.transmitter, loop.room, loop.disturbances)
        known |= own | SymbolPoint(loop.scenario, self.rule).settings()
        file = loop.channel.file
        known |= {"packet_bytes": self.packet_bytes, "spacing": file.given_spacing if file else 0.0}
        if loop.waveform.settings.adapts:
            known["modulation"] = "auto"
        return {name: known[name] for name in self.kind.settings}

    def measure(self, pool: Executor, workers: int) -> Figures:
        traffic = Traffic(TrafficSettings(packet_bytes=self.packet_bytes), patient=True)
        loop = ClosedLoop(self.loop, traffic)
        while not loop.finished:
            loop.step()
        metrics = loop.metrics()
        figures = as_dict(metrics) | as_dict(metrics.transmitter.signal)
        if not metrics.transmitter.queues:
            absent = dict.fromkeys([*PACKET_RESULTS, *INTERVALS["goodput"]])
            return figures | absent | {"ideal_ber": loop.ideal_ber()}
        return figures | _packet_results(metrics, self.loop)


def _packet_results(metrics: LoopMetrics, loop: LoopSettings) -> Figures:
    """Goodputs are in bits a second. A user who got no packet has no delay."""
    queues, packets = metrics.transmitter.queues, metrics.receivers.packets
    assert queues and packets
    each = [own.packets for own in metrics.receivers.per_user if own.packets]
    delays = [
        (frames * loop.frame_seconds, own.packets)
        for frames, own in zip(queues.delay_frames, each, strict=True)
        if frames and own.packets
    ]
    ends = metrics.goodput_interval
    low, high = (end * loop.room.sample_rate for end in ends) if ends else (None, None)
    return {
        "ideal_ber": None,
        "goodput": packets.goodput_bits_per_second,
        "goodput_low": low,
        "goodput_high": high,
        "worst_goodput": min(own.goodput_bits_per_second or 0.0 for own in each),
        "word_loss": share(packets.failed_words, packets.words),
        "delay": share(sum(delay * count for delay, count in delays), sum(n for _, n in delays)),
        "worst_delay": max(delays)[0] if len(delays) == len(each) else None,
    }


def results(point: "Point", pool: Executor, workers: int) -> Row:
    """Measures a point, and returns the results that its kind of file has columns for."""
    figures = point.measure(pool, workers)
    figures["ber_low"], figures["ber_high"] = figures["ber_interval"]
    return {name: figures[name] for name in (*point.kind.results, *SIGNAL_RESULTS)}


Point = SymbolPoint | LoopPoint
