"""Confidence intervals for errors that come in clusters."""

from scipy import special

CONFIDENCE = 0.95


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
