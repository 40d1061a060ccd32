"""What both receivers do: search for a frame, and then expect each next one where it is due."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Generic, TypeVar

import numpy as np

from ..sampling import Samples
from .interface import Frame

Lock = TypeVar("Lock")


class Acquisition(ABC, Generic[Lock]):
    """Searches for a frame and then follows the next ones, however the samples are cut."""

    def __init__(self, hop: int, history: int) -> None:
        """A search covers `hop` samples, and `history` samples before it are kept."""
        self._samples, self._hop, self._history = Samples(), hop, history
        self._search_from = 0
        self._guesses: list[Lock] = []

    @property
    def missing(self) -> int:
        return math.ceil(self._needed()) - self._samples.end

    def push(self, samples: np.ndarray) -> Iterator[Frame]:
        self._samples.append(samples)
        while self._samples.end >= self._needed():
            if not self._guesses:
                self._guesses = list(self._search())
                self._search_from += self._hop
            elif frame := self._try(self._guesses.pop(0)):
                yield frame
        self._samples.forget_before(self._search_from - self._history)

    def _expect(self, guess: Lock, search_from: int) -> None:
        """If samples go missing, a frame comes early, so a search starts inside the one before."""
        self._guesses, self._search_from = [guess], search_from

    @abstractmethod
    def _needed(self) -> float:
        """The sample up to which the next search or guess looks."""

    @abstractmethod
    def _search(self) -> Iterator[Lock]:
        """Guesses at the frames that begin in the next hop, earliest first."""

    @abstractmethod
    def _try(self, guess: Lock) -> Frame | None: ...
