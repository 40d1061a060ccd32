"""Picking some of a file's users or antennas."""

import re

import numpy as np

from ..checks import SettingError

_ITEM = re.compile(r"-?\d+|(-?\d+)?:(-?\d+)?(:(-?0*[1-9]\d*)?)?", re.ASCII)


class Pick:
    """Slices as in Python, or numbers from 0, with commas between."""

    def __init__(self, what: str, text: str) -> None:
        self.option, self._words = f"--pick-{what} {text}", text.replace(" ", "").split(",")
        if not all(map(_ITEM.fullmatch, self._words)):
            raise SettingError(f"{self.option} is no list or slice; write it like 0,2,4 or 20:25")

    def of(self, length: int) -> np.ndarray | None:
        """The places, or None if an axis of this length lacks any of them."""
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
