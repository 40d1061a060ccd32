"""Which axis of a stored array counts users, antennas and time."""

import itertools
import math
from collections.abc import Callable

from ..checks import MAX_SIZE, SettingError

USER, ANTENNA, TIME, PART = "user", "antenna", "time", "part"
SUBCARRIER, TAP = "subcarrier", "tap"
OWN_ORDER = (TIME, USER, ANTENNA)
Axes = tuple[str, ...]
Sizes = tuple[int | None, int | None]  # users and antennas, where known

_SPELLINGS = {
    USER: "user users k u rx",
    ANTENNA: "antenna antennas nt n a tx",
    TIME: "time t snapshot snapshots placement placements",
    SUBCARRIER: "subcarrier subcarriers frequency f",
    TAP: "tap taps delay",
    PART: "part",
}


def parse(text: str) -> Axes:
    names = {word: axis for axis, words in _SPELLINGS.items() for word in words.split()}
    axes = tuple(names.get(word.strip(), "") for word in text.lower().split(","))
    if axes.count(SUBCARRIER) + axes.count(TAP) > 1:
        axes = ("",)
    if "" in axes or axes.count(USER) != 1 or axes.count(ANTENNA) != 1 or axes.count(PART) > 1:
        raise SettingError(
            f"--axes is {text!r}; name the array's axes in order, such as antenna,user,time: "
            "user and antenna once, subcarrier or tap for one across the band, "
            "time for any others, and part for an axis of re and im"
        )
    return axes


def likeliest_first(shape: tuple[int, ...], fits: Callable[[Axes], bool]) -> list[Axes]:
    """Every order that fits. Orders that differ only in axes of length 1 count once."""

    def doubt(places: tuple[int, ...]) -> tuple[int, ...]:
        lengths = [shape[place] for place in places]
        between = sum(n > 1 for n in shape[min(places) + 1 : max(places)])
        return sum(n > MAX_SIZE for n in lengths), lengths.count(1), between, math.prod(lengths)

    found: dict[Axes, Axes] = {}
    for user, antenna in sorted(itertools.permutations(range(len(shape)), 2), key=doubt):
        axes = tuple({user: USER, antenna: ANTENNA}.get(i, TIME) for i in range(len(shape)))
        if fits(axes):
            found.setdefault(tuple(a for a, n in zip(axes, shape, strict=True) if n > 1), axes)
    return list(found.values())


def unfolded(shape: tuple[int, ...], axes: Axes, sizes: Sizes) -> tuple[int, ...] | None:
    """The shape of a table whose rows or columns run over two axes, if it can be one."""
    users, antennas = sizes
    axes = tuple(TIME if axis in (SUBCARRIER, TAP) else axis for axis in axes)
    if len(shape) > 2 or sorted(axes) != sorted(OWN_ORDER) or not users or not antennas:
        return None
    count, rest = divmod(math.prod(shape), users * antennas)
    new = tuple({USER: users, ANTENNA: antennas, TIME: count}[axis] for axis in axes)
    return new if not rest and (len(shape) == 1 or shape[0] in (new[0], new[0] * new[1])) else None
