"""Each user's part in the transmitter's frames."""

from collections import deque

import numpy as np

from ..waveforms.interface import Contents, Waveform
from .metrics import ServiceMetrics

_RECENT_FRAMES = 128


class Shares:
    def __init__(self, waveform: Waveform) -> None:
        self._own, self._counts = waveform.modulation, [0] * waveform.users
        self._recent: deque[Contents] = deque(maxlen=_RECENT_FRAMES)

    def add(self, contents: Contents, served: list[int]) -> None:
        for user in served:
            self._counts[user] += 1
        if served:
            self._recent.append(contents)

    def metrics(self) -> ServiceMetrics:
        users, recent = len(self._counts), list(self._recent)
        served = np.array([each.rate_indices for each in recent], bool).reshape(-1, users)
        names = np.array([(each.modulation or self._own).name for each in recent])
        commonest = [_commonest(names[own]) for own in served.T]
        shares = served.sum(axis=0) / max(len(recent), 1)
        return ServiceMetrics(list(self._counts), shares.tolist(), commonest)


def _commonest(names: np.ndarray) -> str | None:
    kinds, counts = np.unique(names, return_counts=True)
    return str(kinds[counts.argmax()]) if len(kinds) else None
