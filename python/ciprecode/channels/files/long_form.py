"""Unfolding a table whose rows say which user, antenna, subcarrier or time they are for."""

import math

import numpy as np

from . import axes as ax
from .variable import Container, Variable

Labels = list[tuple[str, np.ndarray]]  # an axis, and each row's place on it
_ORDER = ax.TIME, ax.SUBCARRIER, ax.TAP, ax.USER, ax.ANTENNA


def unfold(values: np.ndarray, labels: Labels) -> Container:
    """Unfolds the table. Values in one row run over the user or antenna that has no column."""
    link = [label for label in labels if label[0] in (ax.USER, ax.ANTENNA)]
    missing = {ax.USER, ax.ANTENNA} - {axis for axis, _ in link}
    if len(link) + len(missing) != 2 or (not missing and values.shape[1] > 1):
        raise ValueError("its columns give a user or an antenna twice; name them with --columns")
    if not all(np.isfinite(places).all() for _, places in link):
        raise ValueError("a row's user or antenna is not a number")
    band = [label for label in labels if label[0] in (ax.SUBCARRIER, ax.TAP) and np.ptp(label[1])]
    times = [label for label in labels if label[0] == ax.TIME and np.ptp(label[1])]
    # A time stamp may differ from row to row; then the order of the rows tells the time.
    for others in (times + band[:1], [(ax.TIME, _repeats(band[:1] + link)), *band[:1]]):
        chosen = sorted(link + others, key=lambda label: _ORDER.index(label[0]))
        chosen = [label for label in chosen if label[0] != ax.TIME or np.ptp(label[1])]
        levels, places = zip(
            *(np.unique(column, return_inverse=True) for _, column in chosen), strict=True
        )
        shape = tuple(map(len, levels))
        if math.prod(shape) == len(values) == len(np.unique(np.ravel_multi_index(places, shape))):
            break
    else:
        raise ValueError(
            f"its {len(values)} rows do not hold each "
            f"{' and '.join(axis for axis, _ in band[:1] + link)} equally often; "
            "one is missing or repeated"
        )
    array = np.empty((*shape, values.shape[1]), values.dtype)
    array[places] = values
    axes = (*(axis for axis, _ in chosen), *missing)
    numbers = levels[axes.index(ax.SUBCARRIER)] if ax.SUBCARRIER in axes else np.zeros(1)
    from_centre = -4096 <= numbers[0] < 0 and not (numbers % 1).any()
    variables = {"table": Variable.of(array if missing else array[..., 0])}
    return Container("CSV", variables, numbers.astype(int) if from_centre else None, axes)


def _repeats(labels: Labels) -> np.ndarray:
    """Counts for each row how many rows before it have the same labels."""
    table = np.column_stack([places for _, places in labels])
    groups = np.unique(table, axis=0, return_inverse=True)[1].ravel()
    order = np.argsort(groups, kind="stable")
    repeats = np.empty(len(groups))
    repeats[order] = np.arange(len(groups)) - np.searchsorted(groups[order], groups[order])
    return repeats
