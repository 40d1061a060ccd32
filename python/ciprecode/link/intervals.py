"""Confidence intervals for errors that come in clusters."""

import numpy as np
from scipy import special

CONFIDENCE = 0.95
_BATCHES = 64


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


def clustered_interval(errors: int, bits: int, clusters: int, scatter: float) -> list[float]:
    """Korn and Graubard's interval: Clopper and Pearson's, for as many independent bits as would
    give the variance seen between clusters.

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
