"""Placing the FFT window so that the prefix covers the channel's echoes."""

import math
from typing import NamedTuple

import numpy as np

from ...common.sampling import phasors
from .layout import Layout

_MOST_PATHS = 12
_STANDS_OUT = 4.0  # times the median of the delay profile
_LEAST_PATH = 1e-3  # of the strongest
_STRONG_PATH = 0.03  # of the strongest
_FILTER_SAMPLES = 3  # of the prefix, which the transmit filter takes up
_EDGE = 0.7  # samples over which a path's cost sets in


class Paths(NamedTuple):
    delays: np.ndarray  # samples, strongest first
    powers: np.ndarray


class WindowPlacer:
    def __init__(self, layout: Layout) -> None:
        self._delays, half = np.arange(-layout.size, layout.size) / 2, layout.prefix // 2
        self._paths = phasors(-2 * np.pi * np.outer(self._delays, layout.data) / layout.size)
        self._matched = self._paths.conj() / np.float32(len(layout.data))
        self._centres, self._reach = np.arange(half - layout.prefix, half + 1), layout.prefix / 2

    def centre(self, paths: Paths) -> int:
        """Returns the middle of the delays that the prefix had best cover."""
        beyond = np.abs(paths.delays - self._centres[:, None]) - self._reach
        costs = np.logaddexp(0, beyond / _EDGE) @ paths.powers
        return int(self._centres[costs.argmin()]) if len(paths.powers) else 0

    def prefix_needed(self, channel: np.ndarray) -> int | None:
        """Returns a prefix that covers the strong paths, or None if the present one does."""
        delays, powers = self.paths(channel)
        strong = np.sort(delays[powers > _STRONG_PATH * powers.max(initial=0)])
        if len(strong) < 2:
            return None
        size = len(self._delays) / 2  # delays wrap around
        span = size - np.diff(strong, append=strong[0] + size).max()
        needed = min(8 * math.ceil((span + _FILTER_SAMPLES) / 8), int(size))
        return needed if span > 2 * self._reach else None

    def paths(self, channel: np.ndarray) -> Paths:
        """Finds the strongest paths of (subcarriers, Nt) rows.

        It takes them out one by one, since the gaps in the band give each path false echoes.
        """
        taps = self._matched @ (channel / (np.abs(channel).max() or 1)).astype(np.complex64)
        places: list[int] = []
        powers: list[float] = []
        for _ in range(_MOST_PATHS):
            profile = (taps.real**2 + taps.imag**2).sum(axis=1)
            best, least = int(profile.argmax()), _LEAST_PATH * max(powers, default=0)
            if profile[best] <= max(least, _STANDS_OUT * np.sort(profile)[len(profile) // 2]):
                break
            places.append(best)
            powers.append(profile[best])
            taps -= np.outer(self._matched @ self._paths[best], taps[best])
        return Paths(self._delays[places], np.array(powers))
