"""Which axis of a stored array counts users, antennas and time, and picking some of those."""

import itertools
import math
import re
from collections.abc import Callable

import numpy as np

from ...common.checks import MAX_SIZE
from ...common.faults import SettingError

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

_ITEM = re.compile(r"-?\d+|(-?\d+)?:(-?\d+)?(:(-?0*[1-9]\d*)?)?", re.ASCII)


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
    """Returns every order that fits. Those that differ only in axes of length 1 count once."""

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


class Pick:
    """Slices as in Python, or numbers from 0, with commas between."""

    def __init__(self, what: str, text: str) -> None:
        self.option, self._words = f"--pick-{what} {text}", text.replace(" ", "").split(",")
        if not all(map(_ITEM.fullmatch, self._words)):
            raise SettingError(f"{self.option} is no list or slice; write it like 0,2,4 or 20:25")

    def of(self, length: int) -> np.ndarray | None:
        """Returns the places, or None if an axis of this length lacks any of them."""
        places: list[int] = []
        for word in self._words:
            if ":" in word:
                bounds = [int(bound) if bound else None for bound in word.split(":")]
                if any(abs(bound or 0) > length for bound in bounds[:2]):
                    return None
                places += range(length)[slice(*bounds)]
            elif -length <= int(word) < length:
                places.append(int(word) % length)
            else:
                return None
        if len(set(places)) < len(places):
            raise SettingError(f"{self.option} names one twice")
        return np.array(places) if places else None
