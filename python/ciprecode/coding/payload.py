"""The seeded payload, which a receiver can work out for itself."""

from collections.abc import Iterable

import numpy as np

from .. import checks
from ..seeded import Purpose, Sequence
from .constellations import check_order


class Payload:
    def __init__(self, users: Iterable[int], order: int, seed: int) -> None:
        self._mask = np.uint8(check_order(order) - 1)
        self._draws = [Sequence(checks.seed(seed), Purpose.PAYLOAD, user) for user in users]

    def values(self, start: int, count: int) -> np.ndarray:
        """Returns (count, users) uint8 symbol values, from symbol number `start` on."""
        return (np.array([draws.octets(start, count) for draws in self._draws]) & self._mask).T
