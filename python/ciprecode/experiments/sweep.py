"""A grid of simulations, from Python or for the `sweep` command."""

import itertools
import sys
import time
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, Union

from numpy.typing import ArrayLike

from ..common.faults import SettingError, log
from ..options.parser import Arguments, flag
from ..precoding.methods import each_of, named
from ..precoding.user_method import Function
from ..sweeps import engine, table
from ..sweeps.columns import Row
from ..sweeps.points import Point
from ..sweeps.results_file import Journal
from . import keywords
from .grid import add_sweep, points_of

if TYPE_CHECKING:
    from pandas import DataFrame

Value = TypeVar("Value")
Values = Union[Value, Iterable[Value], None]  # noqa: UP007
_PROGRESS_SECONDS = 1.0


def sweep(
    *,
    method: Values[str | Function] | Mapping[str, str | Function] = None,
    channel: ArrayLike | str | Path | None = None,
    users: Values[int] = None,
    antennas: Values[int] = None,
    modulation: Values[str] = None,
    snr_db: Values[float] = None,
    waveform: str | None = None,
    packets: bool | None = None,
    schedule: Values[str] = None,
    doppler_hz: Values[float] = None,
    seed: Values[int] = None,
    parameter: Mapping[str, Any] | None = None,
    max_symbols: int | None = None,
    errors: int | None = None,
    workers: int | None = None,
    cluster: str | None = None,
    out: str | Path | None = None,
    progress: bool = True,
    **options: Any,
) -> "DataFrame":
    """Simulates every combination of the lists, and returns a DataFrame with a row for each.

    Every option of `ciprecode sweep` is a keyword, as for `simulate`, and a list makes it an axis.

    - method: names and functions, or a dictionary from labels to those.
    - parameter: values for the functions' own keywords, such as {"alpha": [0.1, 1, 10]}.
    - seed: several share a row, whose intervals then cover the rooms.
    - max_symbols, errors: a point stops at 1e6 vectors, or without frames at 1000 bit errors.
    - workers, cluster: how many cores to use (by default all), or a Dask scheduler's address.
    - out: a CSV file that keeps each point, so that the same call later does only the rest.

    After Ctrl-C it returns the finished points, and sets `attrs["interrupted"]`.

    >>> sweep(users=2, antennas=2, snr_db=[0, 5], method={"ZF": "zf"}, workers=1).method.tolist()
    ['ZF', 'ZF']
    """
    given = dict(locals())
    given |= given.pop("options")
    del given["method"], given["parameter"], given["progress"]
    parameters = (given.pop("parameters", None) or parameter or {}).items()
    objects = _methods(method) | {"parameter": [(name, _listed(own)) for name, own in parameters]}
    rows: list[Row] = []
    with keywords.in_pythons_words():
        each = _one_for_each_value(given, objects)
        points = [point for arguments in each for point in points_of(arguments)]
        shown_at = started = time.monotonic()

        def show(row: Row) -> None:
            nonlocal shown_at
            rows.append(row)
            is_last = len(rows) == len(points) and shown_at > started
            if progress and (is_last or time.monotonic() - shown_at > _PROGRESS_SECONDS):
                shown_at = time.monotonic()
                text = f"\r{len(rows)} of {len(points)} points in {shown_at - started:.0f} s"
                print(
                    text, end="\n" if len(rows) == len(points) else "", file=sys.stderr, flush=True
                )

        finished = measure(points, each[0], show)
    frame = table.as_frame(table.pool_seeds(rows))
    frame.attrs["interrupted"] = not finished
    return frame


def measure(points: list[Point], arguments: Arguments, on_row: Callable[[Row], None]) -> bool:
    """Has each point measured, or takes it from the results file. Returns False after Ctrl-C."""
    if len({point.kind.version for point in points}) > 1:
        raise SettingError(
            "one sweep cannot mix bare symbols, frames and packets; make one of each"
        )
    journal = Journal(arguments.out, points[0].kind) if arguments.out else None
    if journal:
        stored = (journal.find(point.settings()) for point in points)
        table.warn_of_old_goodput(list(filter(None, stored)))
    try:
        engine.sweep(points, arguments.workers, journal, on_row, arguments.cluster)
    except KeyboardInterrupt:
        advice = "the same sweep resumes" if journal else "a results file would allow resuming"
        log.warning("interrupted; %s", advice)
        return False
    return True


def _listed(value: Any) -> list[Any]:
    return [
        own.item() if hasattr(own, "item") else own
        for own in (value if keywords.is_list(value) else [value])
    ]


def _methods(method: Any) -> dict[str, Any]:
    if method is None:
        return {}
    if isinstance(method, Mapping):
        labels, methods = list(map(str, method)), [named(own) for own in method.values()]
        return {"method": [methods or [named([])]], "label": labels}
    return {"method": [list(each_of(named(_listed(method))))]}


def _one_for_each_value(given: dict[str, Any], objects: dict[str, Any]) -> list[Arguments]:
    """Parses the keywords once for each value of a list whose option takes only one."""
    options = keywords.parser_for(add_sweep).options
    axes = {
        name: _listed(value)
        for name, value in given.items()
        if keywords.is_list(value) and name not in ("channel", "label") and len(value)
        if flag(name) in options and options[flag(name)].nargs != "+"
    }
    combinations = (dict(zip(axes, own, strict=True)) for own in itertools.product(*axes.values()))
    return [
        keywords.parse(keywords.parser_for(add_sweep), "sweep", given | own, **objects)
        for own in combinations
    ]
