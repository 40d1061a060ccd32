"""The payload's phase, from a user's references."""

import numpy as np

_BROKEN_SIGMAS = 6


def intact(references: np.ndarray, noise_power: float) -> bool:
    """False when the references differ so much that samples must be missing from the frame."""
    weakest, strongest = np.abs(references).min(), np.abs(references).max()
    return bool(strongest - weakest < max(strongest / 2, _BROKEN_SIGMAS * noise_power**0.5))


def track_phase(
    references: np.ndarray, at: np.ndarray, wanted: np.ndarray, noise_power: float
) -> np.ndarray:
    """A line through the references' phases, bent towards them as far as noise cannot explain."""
    phases, times = np.unwrap(np.angle(references)), at - at.mean()
    slope = times @ phases / (times @ times)
    residual = phases - phases.mean() - slope * times
    seen = residual @ residual / (len(phases) - 2)
    from_noise = noise_power / (2 * np.mean(np.abs(references) ** 2))
    bend = 1 - from_noise / seen if seen > from_noise else 0.0
    return phases.mean() + slope * (wanted - at.mean()) + bend * np.interp(wanted, at, residual)
