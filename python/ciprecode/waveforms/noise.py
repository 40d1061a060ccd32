"""A receiver's noise power over its last few frames."""

_MEMORY = 4  # frames
_STEP = 1.7  # of the signal power, from one frame to the next
_LEAST = 1e-7  # of the signal, so that a noise-free row still has a finite weight


class Average:
    """The plain mean at first, then an exponential one."""

    def __init__(self, memory: int) -> None:
        self.value, self.count, self._memory = 0.0, 0, memory

    def add(self, value: float) -> None:
        self.count += 1
        self.value += (value - self.value) / min(self.count, self._memory)


class NoiseLevel:
    def __init__(self) -> None:
        self._average, self._signal_power = Average(_MEMORY), 0.0

    def add(self, noise_power: float, signal_power: float) -> float:
        """Takes one frame's, and returns the level."""
        average, before, self._signal_power = self._average, self._signal_power, signal_power
        if before and average.value and not 1 / _STEP < (step := signal_power / before) < _STEP:
            # If the noise has followed the signal, it was the receiver's gain that stepped.
            followed = (noise_power > average.value * step**0.5) == (step > 1)
            average.value *= step if followed else 1
        if not average.value / 4 < noise_power < average.value * 4:  # a gain was changed
            average.count = 0
        average.add(max(noise_power, _LEAST * signal_power))
        return average.value
