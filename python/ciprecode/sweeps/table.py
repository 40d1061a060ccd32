"""A sweep's rows as people read them: seeds pooled, methods by their labels, and units named."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..common.faults import log
from ..link.error_rates import clustered_interval, mean_with_interval
from ..precoding.user_import import split_parameters
from . import results_file
from .columns import NOTES, SYMBOL_RATE, WHOLE_LINK, Row

if TYPE_CHECKING:
    from pandas import DataFrame

SETTINGS = list(dict.fromkeys([*SYMBOL_RATE.settings, *WHOLE_LINK.settings]))
_COUNTS = "bit_errors", "bits", "symbols", "frames", "missed_frames"
_UNITS = {
    "bits_per_second": "goodput goodput_low goodput_high worst_goodput",
    "seconds": "delay worst_delay delay_spread skew feedback_delay weak_after echo_delay "
    "burst_length burst_interval gain_step_interval",
    "hz": "sample_rate carrier_offset",
    "symbols": "coherence csi_delay",
    "samples": "prefix",
    "cycles_per_symbol": "doppler",
}
WITH_UNIT = {name: f"{name}_{unit}" for unit, names in _UNITS.items() for name in names.split()}
WITHOUT_UNIT = {long: short for short, long in WITH_UNIT.items()}


def pool_seeds(rows: list[Row]) -> list[Row]:
    """Joins the rows that differ only in their seed. Their intervals then cover the rooms."""
    groups: dict[tuple[Any, ...], list[Row]] = {}
    for row in rows:
        key = tuple(row.get(name) for name in (*SETTINGS, "label") if name != "seed")
        groups.setdefault(key, []).append(row)
    several = (len({row.get("seed") for row in own}) == len(own) > 1 for own in groups.values())
    return [
        row
        for own, joins in zip(groups.values(), several, strict=True)
        for row in ([_pooled(own)] if joins else own)
    ]


def _pooled(rows: list[Row]) -> Row:
    """Each seed counts alike, however many symbols it took to reach its errors."""

    def known(name: str) -> np.ndarray:
        return np.array([row[name] for row in rows if row.get(name) is not None])

    pooled = rows[0] | {"seed": ",".join(str(row["seed"]) for row in rows)}
    for name in pooled.keys() - {*SETTINGS, "label", "release", "format_version"}:
        values = known(name)
        pooled[name] = (
            (np.sum if name in _COUNTS else np.mean)(values).item() if len(values) else None
        )
    if (
        len(bers := known("ber"))
        and len(bits := known("bits"))
        and (each := int(bits[bits > 0].min()))
    ):
        scatter = float(np.var(each * bers)) * len(bers)
        if bers.any():
            ends = clustered_interval(each * bers.sum(), each * len(bers), len(bers), scatter)
            pooled["ber_low"], pooled["ber_high"] = ends
    if len(goodputs := known("goodput")):
        interval = mean_with_interval(goodputs, np.ones(len(goodputs)))[1]
        pooled["goodput_low"], pooled["goodput_high"] = interval or (None, None)
    return pooled


def parameters_of(method_id: str | None) -> Row:
    """Returns a method's parameters, under names that no other column has."""
    taken = {*SETTINGS, *WHOLE_LINK.results, *NOTES, *WITHOUT_UNIT, "method_id"}
    given = split_parameters(_parts(method_id)[0])[1]
    return {f"parameter_{name}" if name in taken else name: value for name, value in given.items()}


def _parts(method_id: str | None) -> tuple[str, str]:
    """Parts a stored method into its name with any parameters, and its checksum."""
    name, at, checksum = (method_id or "").rpartition("@")
    return (name, checksum) if at and len(checksum) == 8 else (method_id or "", "")


def labelled(rows: list[Row]) -> list[Row]:
    """Puts each method's label into `method`, and gives its parameters columns of their own.

    A checksum stays only where there are versions to tell apart.
    """
    parts = [_parts(row["method"]) for row in rows]
    names = [
        row.get("label") or split_parameters(own[0])[0]
        for row, own in zip(rows, parts, strict=True)
    ]
    versions: dict[str, set[str]] = {}
    for name, (_, checksum) in zip(names, parts, strict=True):
        versions.setdefault(name, set()).add(checksum)
    return [
        {key: value for key, value in row.items() if key != "label"}
        | {
            "method": name if len(versions[name]) == 1 else f"{name}@{checksum}",
            "method_id": row["method"],
        }
        | parameters_of(row["method"])
        for row, name, (_, checksum) in zip(rows, names, parts, strict=True)
    ]


def as_frame(rows: list[Row]) -> "DataFrame":
    import pandas  # slow to import

    frame = pandas.DataFrame(labelled(rows)).rename(columns=WITH_UNIT)
    empty = [name for name in frame if frame[name].isna().all()]
    return frame.astype(dict.fromkeys(empty, float))


def from_frame(frame: "DataFrame") -> list[Row]:
    plain = frame.reset_index() if any(frame.index.names) else frame
    plain = plain.rename(columns=WITHOUT_UNIT).astype(object)
    return plain.where(plain.notna(), None).to_dict("records")


def warn_of_old_goodput(rows: list[Row]) -> None:
    if old := sum(row["format_version"] == 3 and row.get("goodput") is not None for row in rows):
        log.warning(
            "%d points have format_version 3, whose goodput counts only whole packets and so is "
            "too low in short runs; delete their lines to have them measured again",
            old,
        )


def load_results(path: str | Path, *, each_seed: bool = False) -> "DataFrame":
    """Reads the CSV of any release's `sweep` into the table that `ciprecode.sweep` gives.

    Points that differ only in their seed share a row, unless you ask for `each_seed`.

    >>> "goodput_bits_per_second" in load_results("results.csv")
    True
    """
    warn_of_old_goodput(rows := results_file.read(Path(path)).rows)
    return as_frame(rows if each_seed else pool_seeds(rows))
