"""What each symbol's noise says of a frame's payload and of its training."""

from collections import deque
from statistics import median

import numpy as np

from ...coding.constellations import Modulation, half_step
from ..interface import Quality
from .equaliser import Payload
from .layout import Layout
from .tracking import Track

_SPOILT = 3.0  # times the frame's noise, and times that of earlier training
_LEAST_SPOILT, _HARMED = 1e-3, 1e-2  # of the signal
_LOUD_BURST = 0.01  # of the signal; a peak that the transmitter clips makes a weaker one
_HARMLESS = 0.44  # noise power over the squared distance from an edge, at which soft bits saturate


class Judge:
    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._training: deque[float] = deque(maxlen=7)  # its noise over its power

    def quality(
        self, track: Track, gain: float, payload: Payload | None, kind: Modulation
    ) -> Quality:
        """`gain` is the rows' mean power."""
        noises, trust = track.noises[self._layout.payload], None
        bursts = np.count_nonzero(noises > track.noise_power)
        if bursts and payload:
            harmless = _HARMLESS * (payload.size * _distance_from_edge(payload.symbols, kind)) ** 2
            usual = max(track.noise_power, harmless)
            trust = (usual / np.maximum(noises, usual or 1)).astype(np.float32)
        if payload and payload.powers is not None:
            trust = payload.powers if trust is None else payload.powers * trust
        measured = track.intact and self._training_is_clean(track, gain)
        powers = track.quiet_power, track.training_power - track.noise_power
        loud = bursts and np.count_nonzero(noises > max(track.noise_power, _LOUD_BURST * gain))
        return Quality(track.intact, measured, trust, loud / len(noises), *powers)

    def _training_is_clean(self, track: Track, gain: float) -> bool:
        """A harm that is there in every frame must be lived with, so only a new one counts."""
        noise = track.training_power
        usual = median(self._training) if self._training else np.inf
        self._training.append(noise / gain)
        gains = track.gains[self._layout.training.start - 1 : self._layout.training.stop + 1]
        if (
            len(set(gains.tolist())) > 1 and usual < _HARMED
        ):  # a step inside a symbol can hide in it
            return False
        return noise <= max(_SPOILT * max(track.noise_power, usual * gain), _LEAST_SPOILT * gain)


def _distance_from_edge(symbols: np.ndarray, kind: Modulation) -> float:
    if kind.is_qam:
        return half_step(kind.order)
    return float(np.median(np.abs(symbols[::61]))) * np.sin(np.pi / kind.order)
