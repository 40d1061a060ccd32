"""Error rates and means, with confidence intervals that allow for errors coming in clusters."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ..common.figures import share
from ..precoding.runs import span

CONFIDENCE = 0.95
_BATCHES = 64


@dataclass(frozen=True)
class ErrorRate:
    bit_errors: int
    bits: int
    ber_interval: list[float]

    @property
    def ber(self) -> float | None:
        return share(self.bit_errors, self.bits)


class BatchSums:
    """Sums over a bounded number of batches of neighbouring frames, which grow with the run."""

    def __init__(self, columns: int, least_frames: int) -> None:
        self.sums, self._frames = np.zeros((_BATCHES, columns)), least_frames

    def of(self, place: int) -> np.ndarray:
        """Returns the sums, to be added to, of the batch with this frame of the run."""
        while place >= _BATCHES * self._frames:
            halved = self.sums[::2] + self.sums[1::2]
            self.sums, self._frames = np.vstack([halved, np.zeros_like(halved)]), 2 * self._frames
        return self.sums[place // self._frames]


def mean_with_interval(amounts: np.ndarray, frames: np.ndarray) -> tuple[float, list[float] | None]:
    """Returns the amount for each frame, and Student's interval if there are several batches."""
    if not (count := np.count_nonzero(frames)):
        return 0.0, None
    mean = float(amounts.sum() / frames.sum())
    if count == 1:
        return max(mean, 0.0), None
    deviation = (np.sum((amounts - mean * frames) ** 2) * count / (count - 1)) ** 0.5
    half = float(special.stdtrit(count - 1, (1 + CONFIDENCE) / 2) * deviation / frames.sum())
    return max(mean, 0.0), [max(mean - half, 0.0), max(mean + half, 0.0)]


def clustered_interval(errors: float, bits: int, clusters: int, scatter: float) -> list[float]:
    """Returns Korn and Graubard's interval: Clopper and Pearson's, for as many independent bits as
    would give the variance seen between clusters.

    `scatter` is the sum over clusters of (errors - expected errors)^2. Without errors nothing is
    known of it, and each cluster counts as one trial.
    """
    ber, tail = errors / bits, (1 - CONFIDENCE) / 2
    trials = float(clusters)
    if 0 < errors < bits and clusters > 1:
        variance = max(scatter, 1e-9) * clusters / (clusters - 1) / bits**2
        few_clusters = (special.ndtri(tail) / special.stdtrit(clusters - 1, tail)) ** 2
        trials = min(bits, ber * (1 - ber) / variance * few_clusters)
    hits = ber * trials
    low = special.betaincinv(hits, trials - hits + 1, tail) if errors else 0.0
    high = special.betaincinv(hits + 1, trials - hits, 1 - tail) if errors < bits else 1.0
    return [float(low), float(high)]


class ErrorCounter:
    """Counts errors for each user. A cluster is the symbols that share a channel."""

    def __init__(self, users: int, bits_per_symbol: int, cluster_symbols: int) -> None:
        self.symbols = 0
        self._bits_per_symbol, self._cluster_symbols = bits_per_symbol, cluster_symbols
        # The columns are the users, all users together, and the number of symbols.
        self._totals = np.zeros(users + 2)
        self._squares, self._times_size = np.zeros(users + 2), np.zeros(users + 2)
        self._open, self._open_index = np.zeros(users + 2), -1
        self.clusters = self.clusters_with_errors = 0

    @property
    def errors(self) -> int:
        return int(self._totals[-2])

    def add(self, start: int, errors: np.ndarray) -> None:
        """Takes the (T, users) bit errors of the symbols from `start`. Calls go forward in time."""
        first, sizes = span(start, len(errors), self._cluster_symbols)
        if len(sizes) < len(errors):
            errors = np.add.reduceat(errors, np.cumsum(sizes) - sizes, dtype=np.int64)
        self._add_rows(first, first + len(sizes) - 1, errors, sizes)

    def add_clusters(self, clusters: np.ndarray, errors: np.ndarray, sizes: np.ndarray) -> None:
        """Takes (pieces, users) errors, with each piece's cluster and its number of symbols."""
        starts = np.flatnonzero(np.diff(clusters, prepend=-1))
        self._add_rows(
            clusters[0],
            clusters[-1],
            np.add.reduceat(errors, starts),
            np.add.reduceat(sizes, starts),
        )

    def _add_rows(self, first: int, last: int, errors: np.ndarray, sizes: np.ndarray) -> None:
        rows = np.column_stack([errors, errors.sum(axis=1), sizes]).astype(float)
        self._totals += rows.sum(axis=0)
        self.symbols += int(sizes.sum())
        if first == self._open_index:  # take the open cluster out, and put it back longer
            self._count(self._open[None], -1)
            rows[0] += self._open
        self._count(rows, 1)
        self._open, self._open_index = rows[-1], last

    def _count(self, rows: np.ndarray, sign: int) -> None:
        self._squares += sign * np.einsum("ij,ij->j", rows, rows)
        self._times_size += sign * np.einsum("ij,i->j", rows, rows[:, -1])
        self.clusters += sign * len(rows)
        self.clusters_with_errors += sign * int(np.count_nonzero(rows[:, -2]))

    def total(self) -> ErrorRate:
        return self._figures(-2, len(self._totals) - 2)

    def per_user(self) -> list[ErrorRate]:
        return [self._figures(user, 1) for user in range(len(self._totals) - 2)]

    def _figures(self, column: int, users: int) -> ErrorRate:
        errors, bits = int(self._totals[column]), self.symbols * users * self._bits_per_symbol
        if bits == 0:
            return ErrorRate(0, 0, [0.0, 1.0])
        rate = errors / self.symbols
        scatter = (
            self._squares[column]
            - 2 * rate * self._times_size[column]
            + rate**2 * self._squares[-1]
        )
        return ErrorRate(
            errors, bits, clustered_interval(errors, bits, self.clusters, float(scatter))
        )


def paired_difference(own: np.ndarray, other: np.ndarray) -> tuple[float, list[float] | None]:
    """Returns one ratio less another and Student's interval, from (batches, 2) sums of each.

    What a batch does to both alike, as a fade does, cancels.
    """
    ratios = [float(sums[:, 0].sum() / sums[:, 1].sum()) for sums in (own, other)]
    first, second = (
        (sums[:, 0] - ratio * sums[:, 1]) / sums[:, 1].sum()
        for sums, ratio in zip((own, other), ratios, strict=True)
    )
    difference, count = ratios[0] - ratios[1], np.count_nonzero(own[:, 1] * other[:, 1])
    if count < 2 or not (own[:, 0].any() or other[:, 0].any()):
        return difference, None
    deviation = (np.sum((first - second) ** 2) * count / (count - 1)) ** 0.5
    half = float(special.stdtrit(count - 1, (1 + CONFIDENCE) / 2) * deviation)
    return difference, [difference - half, difference + half]
