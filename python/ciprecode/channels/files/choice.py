"""Which variable of a file is the channel, and in what order its axes are."""

import math
from typing import NamedTuple

import numpy as np

from ...common import checks
from ...common.faults import log
from . import axes as ax
from .axes import Pick
from .variable import Container, Variable

_MOST_LISTED = 12
_OWN_ORDER_KINDS = "npy", "recording"
_TAP_RANGE_DB, _TAP_COUNTS = 20, range(4, 1025)


class Wanted(NamedTuple):
    """Of users and of antennas, where known. With a pick, a count is before or after it."""

    counts: ax.Sizes
    picks: tuple[Pick | None, Pick | None]

    def fits(self, shape: tuple[int, ...], axes: ax.Axes) -> bool:
        if len(shape) != len(axes) or (ax.PART in axes and shape[axes.index(ax.PART)] != 2):
            return False
        for axis, count, pick in zip((ax.USER, ax.ANTENNA), self.counts, self.picks, strict=True):
            length = shape[axes.index(axis)]
            places = pick.of(length) if pick else range(length)
            if places is None or count not in (None, length, len(places)):
                return False
        return True

    def orders(self, shape: tuple[int, ...]) -> list[ax.Axes]:
        return ax.likeliest_first(shape, lambda axes: self.fits(shape, axes))


def choose(
    container: Container, wanted: Wanted, name: str, axes: ax.Axes | None
) -> tuple[str, Variable, ax.Axes]:
    kind = container.kind
    variables = {key: value for key, value in container.variables.items() if math.prod(value.shape)}
    if name:
        name = name.lstrip("/")
        if name not in variables:
            raise ValueError(f"--variable {name} is not there; it holds {_listing(variables)}")
        variables = {name: variables[name]}
    listing = _listing(variables)
    # Beside a complex array, real ones are frequencies, positions and the like.
    if kind != "CSV" and not (axes and ax.PART in axes):
        variables = {k: v for k, v in variables.items() if v.is_complex} or variables
    if container.axes:
        axes = container.axes
    elif axes or kind.startswith("raw"):
        axes = axes or ax.OWN_ORDER
        variables = {key: _unfold(value, axes, wanted) for key, value in variables.items()}

    fitting = {
        key: value
        for key, value in variables.items()
        if (wanted.fits(value.shape, axes) if axes else wanted.orders(value.shape))
    }
    if not fitting:
        raise ValueError(f"it holds {listing}, and {_misfit(kind, variables, wanted, axes)}")
    fitting = {k: v for k, v in fitting.items() if not v.nested} or fitting
    fitting = {k: v for k, v in fitting.items() if v.is_complex} or fitting
    if len(fitting) > 1:
        names = " or ".join(list(fitting)[:_MOST_LISTED])
        raise ValueError(f"{names} could be the channel; choose one with --variable")
    ((name, stored),) = fitting.items()
    return name, stored, axes or _infer_axes(kind, name, stored, wanted)


def _listing(variables: dict[str, Variable]) -> str:
    names = sorted(variables, key=lambda name: not variables[name].is_complex)
    shown = ", ".join(f"{name} {variables[name].shape}" for name in names[:_MOST_LISTED])
    more = len(names) - _MOST_LISTED
    return (shown or "no numbers") + (f" and {more} more" if more > 0 else "")


def _unfold(stored: Variable, axes: ax.Axes, wanted: Wanted) -> Variable:
    if (shape := ax.unfolded(stored.shape, axes, wanted.counts)) is None:
        return stored
    for count, pick in zip(wanted.counts, wanted.picks, strict=True):
        if pick and ((places := pick.of(count or 0)) is None or len(places) == count):
            raise ValueError(
                f"to use {pick.option} on a list of matrices, "
                "give the file's own size with --users and --antennas"
            )
    return stored.reshaped(shape)


def _misfit(kind: str, variables: dict[str, Variable], wanted: Wanted, axes: ax.Axes | None) -> str:
    asked = [f"{n} {w}" for n, w in zip(wanted.counts, ("users", "antennas"), strict=True) if n]
    asked += [pick.option for pick in wanted.picks if pick]
    asked += [f"--axes {','.join(axes)}"] if axes else []
    hints = [
        hint for value in list(variables.values())[:1] for hint in _hints(kind, value, wanted, axes)
    ]
    if len(variables) > 1 and kind != "CSV":
        hints.insert(0, f"name the array with --variable, such as '{next(iter(variables))}'")
    advice = "; ".join(hints) or "check --users, --antennas and --axes"
    return f"nothing fits {' and '.join(asked) or 'a matrix'}; {advice}"


def _hints(kind: str, stored: Variable, wanted: Wanted, axes: ax.Axes | None) -> list[str]:
    """The likeliest first. Folding is offered only for tables, which cannot have three axes."""
    if kind.startswith("raw"):
        return ["it must be whole matrices; give their size with --users and --antennas"]
    hints, (users, antennas) = [], wanted.counts
    if any(wanted.counts) and not any(wanted.picks):
        picks = [
            Pick(w, f"0:{n}") if n else None for w, n in (("users", users), ("antennas", antennas))
        ]
        larger = wanted._replace(picks=(picks[0], picks[1]))
        orders = [axes] if axes and larger.fits(stored.shape, axes) else []
        if not axes:
            orders = _known_order(kind, stored.shape, larger) or larger.orders(stored.shape)
        if orders:
            options = " ".join(pick.option for pick in picks if pick)
            named = (
                f", and say which axis is which with {_examples(orders)}" if len(orders) > 1 else ""
            )
            hints.append(f"to use a part of a larger set, add {options}{named}")
    if kind == "CSV" and not axes and ax.unfolded(stored.shape, ax.OWN_ORDER, wanted.counts):
        hint = (
            f"only if it lists whole {users} x {antennas} matrices, one after another, "
            "add --axes time,user,antenna"
        )
        hints.insert(0 if stored.shape[0] > checks.MAX_SIZE else len(hints), hint)
    return hints


def _examples(orders: list[ax.Axes]) -> str:
    return " or ".join(f"--axes {','.join(order)}" for order in orders[:2])


def _known_order(kind: str, shape: tuple[int, ...], wanted: Wanted) -> list[ax.Axes]:
    own = ax.OWN_ORDER[-len(shape) :]
    return [own] if kind in _OWN_ORDER_KINDS and len(shape) > 1 and wanted.fits(shape, own) else []


def _infer_axes(kind: str, name: str, stored: Variable, wanted: Wanted) -> ax.Axes:
    shape = stored.shape
    if known := _known_order(kind, shape, wanted):
        return known[0]
    orders = wanted.orders(shape)
    if len(orders) == 1 and sum(n > 1 for n in shape) <= 3 and (len(shape) <= 3 or shape[-1] != 2):
        _refuse_taps(name, stored, orders[0])
        return orders[0]
    if len(shape) == 2 and shape[0] == shape[1]:
        log.warning("%s is square, so rows are taken as users; else add --axes antenna,user", name)
        return ax.OWN_ORDER[1:]
    advice = "" if all(wanted.counts) or any(wanted.picks) else "give --users and --antennas, or "
    raise ValueError(
        f"the order of the axes of {name} {shape} is not clear; "
        f"{advice}name them, as in {_examples(orders)}"
    )


def _refuse_taps(name: str, stored: Variable, axes: ax.Axes) -> None:
    """Refuses a time axis whose values die away, since that is an impulse response."""
    for place, length in enumerate(stored.shape):
        if axes[place] == ax.TIME and length in _TAP_COUNTS and math.prod(stored.shape) < 2**22:
            values = np.moveaxis(stored.whole(), place, 0).reshape(length, -1)
            powers = np.mean(np.abs(values.astype(complex)) ** 2, axis=1)
            powers = powers[powers > 0]
            if len(powers) and powers.max() > 10 ** (_TAP_RANGE_DB / 10) * np.median(powers):
                tapped = (*axes[:place], ax.TAP, *axes[place + 1 :])
                raise ValueError(
                    f"along its axis of {length}, {name} dies away as an impulse response does; "
                    f"say what that axis is, with {_examples([tapped, axes])}"
                )
