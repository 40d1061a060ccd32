"""What a receiver can tell of its own signal: level, clipping, distortion and interference."""

import math
from collections import deque

import numpy as np

from ..csi.wire.status import Health
from ..waveforms.interface import Frame

_STRIDE, _KEPT = 7, 2**14  # of the samples
_AT_PEAK = 0.995
_LEAST_PEAK = 0.05  # of full scale; below it, samples pile up only because they have few bits
_FRAMES = 32


class HealthMeter:
    def __init__(self) -> None:
        self._samples, self._count, self._skip = np.zeros(_KEPT, np.complex64), 0, 0
        self._frames: deque[tuple[float, float, float]] = deque(maxlen=_FRAMES)

    def add_samples(self, samples: np.ndarray) -> None:
        """Keeps every seventh of the newest samples, wherever the buffers were cut."""
        chosen, self._skip = samples[self._skip :: _STRIDE], (self._skip - len(samples)) % _STRIDE
        self._count += len(chosen)
        chosen = chosen[-_KEPT:]
        start = (self._count - len(chosen)) % _KEPT
        head = min(len(chosen), _KEPT - start)
        self._samples[start : start + head] = chosen[:head]
        self._samples[: len(chosen) - head] = chosen[head:]

    def add_frame(self, frame: Frame) -> None:
        quality = frame.quality
        if quality.intact and quality.quiet_power is not None:
            signal = complex(np.vdot(frame.row, frame.row)).real / frame.row.size
            shares = frame.noise_power / signal, quality.quiet_power / signal
            self._frames.append((*shares, quality.burst_share))

    def health(self) -> Health:
        level = clipped = quiet = distortion = bursts = None
        if len(parts := self._samples[: self._count].view(np.float32).astype(float)):
            level, high, low = _decibels(2 * np.mean(parts**2)), parts.max(), parts.min()
            at_peak = np.mean((parts > _AT_PEAK * high) | (parts < _AT_PEAK * low))
            piled_up = min(high, -low) > _LEAST_PEAK and at_peak * len(parts) > 8
            clipped = float(at_peak) if piled_up else 0.0
        if self._frames:
            whole, noise, _ = np.median(frames := np.array(self._frames), axis=0)
            quiet, distortion = -_decibels(noise), _decibels(whole - noise)
            bursts = float(frames[:, 2].mean())
        return Health(level, clipped, quiet, distortion, bursts)


def _decibels(power: float) -> float:
    return 10 * math.log10(max(power, 1e-10))
