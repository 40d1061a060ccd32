"""The closed loop at many points: each is a run of `loopback --waveform ofdm`."""

from collections.abc import Callable, Iterable
from dataclasses import asdict
from typing import NamedTuple

from ..link.loop import ClosedLoop, LoopSettings
from ..link.scenario import Scenario
from ..waveforms.interface import Waveform
from .journal import CLOSED_LOOP, Journal, Row
from .sweep import StopRule, point_settings


class Point(NamedTuple):
    scenario: Scenario
    form: Waveform
    settings: LoopSettings


def sweep_loops(
    points: Iterable[Point], rule: StopRule, journal: Journal | None, on_row: Callable[[Row], None]
) -> None:
    """A frame has thousands of errors in one channel, so a point always runs all its symbols."""
    for point in points:
        settings = _settings(point, rule)
        row = journal.find(settings) if journal else None
        if row is None:
            row = settings | _measure(point, rule.symbols)
            if journal:
                journal.add(row)
        on_row(row)


def _settings(point: Point, rule: StopRule) -> Row:
    settings = point.settings
    known = point_settings(point.scenario, rule) | asdict(settings.room) | point.form.settings()
    known |= {"predict": int(settings.predict is not False), "impaired": int(settings.impaired)}
    return {name: known[name] for name in CLOSED_LOOP.settings}


def _measure(point: Point, symbols: int) -> Row:
    loop = ClosedLoop(point.scenario, point.form, symbols, point.settings)
    while not loop.finished:
        loop.step()
    figures = loop.figures()
    figures["ideal_ber"] = loop.ideal_ber()
    figures["ber_low"], figures["ber_high"] = figures["ber_interval"]
    return {name: figures[name] for name in CLOSED_LOOP.results}
