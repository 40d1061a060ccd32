"""A receiver's noise power over its last few frames."""

_MEMORY = 4  # frames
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
        self._average = Average(_MEMORY)

    def add(self, noise_power: float, signal_power: float) -> float:
        """Takes one frame's, and returns the level."""
        average = self._average
        if not average.value / 4 < noise_power < average.value * 4:  # a gain was changed
            average.count = 0
        average.add(max(noise_power, _LEAST * signal_power))
        return average.value
