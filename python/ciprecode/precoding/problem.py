"""What every method and solver takes, and what it gives back."""

from typing import NamedTuple, Protocol

import numpy as np

from ..coding.constellations import Modulation
from .runs import Runs


class Problem(NamedTuple):
    channel: Runs  # complex64
    symbols: np.ndarray  # (T, K) complex64
    order: int
    power: float
    loading: np.ndarray  # for each matrix, the sqrt(a) in H H^H + a I
    qam: bool = False
    strict: bool = False
    loaded: bool = False  # CI has the loading too, and not just its RZF fallback
    prices: np.ndarray | None = None  # (N, K) float32, to triage
    psk_gain: bool = False  # the receivers need the gain, as they always do with QAM

    @property
    def modulation(self) -> Modulation:
        return Modulation(self.order, "qam" if self.qam else "psk")

    def select(self, vectors: np.ndarray) -> "Problem":
        """Returns the problem of these vectors alone, whose numbers must rise."""
        used, lengths = self.channel.used_by(vectors)
        return self._replace(
            channel=Runs(self.channel.matrices[used], lengths),
            symbols=self.symbols[vectors],
            loading=self.loading[used],
            prices=None if self.prices is None else self.prices[used],
        )

    def require_finite(self) -> None:
        if not np.isfinite(self.channel.matrices).all():
            raise ValueError("the channel holds NaN or infinity; every entry must be finite")
        if not np.isfinite(self.symbols).all():
            vector, user = np.argwhere(~np.isfinite(self.symbols))[0]
            raise ValueError(
                f"user {user}'s symbol is {self.symbols[vector, user]}; symbols must be finite"
            )


class Solution(NamedTuple):
    x: np.ndarray  # at full power
    margin: np.ndarray
    iterations: np.ndarray
    exact: np.ndarray  # the scalar solver had to decide
    fallback: np.ndarray  # no positive margin exists, so x is RZF
    gain: np.ndarray | None  # for QAM
    given_up: np.ndarray | None  # (T, K) bits; None if no method gave any up

    @classmethod
    def silent(cls, problem: Problem) -> "Solution":
        count, users = problem.symbols.shape
        return cls(
            x=np.zeros((count, problem.channel.matrices.shape[2]), np.complex64),
            margin=np.zeros(count),
            iterations=np.zeros(count, np.int32),
            exact=np.zeros(count, bool),
            fallback=np.zeros(count, bool),
            gain=np.zeros(count) if problem.qam or problem.psk_gain else None,
            given_up=np.zeros((count, users), np.uint8),
        )

    def take(self, vectors: np.ndarray) -> "Solution":
        return Solution._make(None if field is None else field[vectors] for field in self)

    def put(self, vectors: np.ndarray, other: "Solution", users: np.ndarray | None = None) -> None:
        """`users` says, for each vector, whom the other's columns stand for."""
        for own, new in zip(self[:-1], other[:-1], strict=True):
            if own is not None:
                own[vectors] = new
        if self.given_up is not None and other.given_up is not None:
            self.given_up[vectors if users is None else (vectors[:, None], users)] = other.given_up


class Solver(Protocol):
    threads: int

    def solve(self, problem: Problem) -> Solution:
        """Returns the CI answer for each vector, or RZF where there is none."""

    def rzf(self, problem: Problem) -> Solution:
        """Returns H^H (H H^H + loading^2 I)^-1 s for each vector, at full power."""
