"""Random sequences that can be read from any position, so that their readers need not be in step.

They rest on PCG64's raw words, which NumPy keeps the same in every version. A transmitter and a
receiver on different machines, or a capture and a later release, depend on that.
"""

from enum import IntEnum

import numpy as np

from .. import _kernel


class Purpose(IntEnum):
    """Keeps the sequences of one seed apart. The numbers are part of the frame format."""

    PAYLOAD = 0
    CHANNEL = 1
    NOISE = 2
    CSI_ERROR = 3
    TRAINING = 4
    IMPAIRMENTS = 5
    SCRAMBLER = 6
    NAMES = 7


class Sequence:
    """Gives the draws of one seed and purpose from any position."""

    def __init__(self, seed: int, purpose: Purpose, branch: int = 0) -> None:
        entropy = np.random.SeedSequence(seed, spawn_key=(int(purpose), branch))
        state = np.random.PCG64(entropy).state["state"]
        self._generator = (*divmod(state["state"], 2**64), *divmod(state["inc"], 2**64))

    def words(self, start: int, count: int) -> np.ndarray:
        return _kernel.random_words(self._generator, int(start) % 2**64, count)

    def octets(self, start: int, count: int) -> np.ndarray:
        skip = start % 8
        return self.words(start // 8, (skip + count + 7) // 8).view(np.uint8)[skip : skip + count]

    def uniform(self, start: int, count: int) -> np.ndarray:
        """Returns `count` numbers in [0, 1), from position `start` on."""
        return (self.words(start, count) >> np.uint64(11)) * 2.0**-53

    def gaussian(self, start: int, count: int, shape: tuple[int, ...] = ()) -> np.ndarray:
        """Items of the given shape, complex64 with unit variance, by Box and Muller's method."""
        size = int(np.prod(shape))
        halves = self.words(start * size, count * size).view("<u4")
        level = (halves[0::2].astype(np.float32) + np.float32(0.5)) * np.float32(2.0**-32)
        radius = np.sqrt(-np.log(level))
        angle = halves[1::2].astype(np.float32) * np.float32(2 * np.pi * 2.0**-32)
        values = np.empty(len(radius), np.complex64)
        np.multiply(radius, np.cos(angle), out=values.real)
        np.multiply(radius, np.sin(angle), out=values.imag)
        return values.reshape(count, *shape)
