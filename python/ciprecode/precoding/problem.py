"""What every method and solver takes, and what it gives back."""

from typing import NamedTuple, Protocol

import numpy as np

from .runs import Runs


class Problem(NamedTuple):
    channel: Runs  # complex64
    symbols: np.ndarray  # (T, K) complex64
    order: int
    power: float
    loading: np.ndarray  # for each matrix, the sqrt(a) in H H^H + a I
    strict: bool = False

    def select(self, vectors: np.ndarray) -> "Problem":
        """These vectors alone, which are given in rising order."""
        used, lengths = self.channel.used_by(vectors)
        channel, loading = Runs(self.channel.matrices[used], lengths), self.loading[used]
        return self._replace(channel=channel, symbols=self.symbols[vectors], loading=loading)

    def unloaded(self) -> "Problem":
        return self._replace(loading=np.zeros(len(self.loading)))

    def require_finite(self) -> None:
        if not np.isfinite(self.channel.matrices).all():
            raise ValueError("the channel holds NaN or infinity; every entry must be finite")
        usable = np.isfinite(self.symbols) & (self.symbols != 0)
        if not usable.all():
            vector, user = np.argwhere(~usable)[0]
            raise ValueError(
                f"user {user}'s symbol is {self.symbols[vector, user]}; "
                "symbols must be finite, non-zero PSK points"
            )


class Solution(NamedTuple):
    x: np.ndarray
    margin: np.ndarray
    iterations: np.ndarray
    exact: np.ndarray  # the scalar solver had to decide
    fallback: np.ndarray  # no positive margin exists

    def overwrite(self, vectors: np.ndarray, other: "Solution") -> None:
        self.x[vectors] = other.x
        self.margin[vectors] = other.margin
        self.iterations[vectors] += other.iterations


class Solver(Protocol):
    def solve(self, problem: Problem) -> Solution:
        """Solves P1 on [H, loading I]. Where `fallback` is set, x is zero."""
