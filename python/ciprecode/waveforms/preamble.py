"""Finding a preamble by its repetition, which is the same whatever the channel and the carrier."""

import numpy as np

_LEAST_REPETITION = 0.4  # the correlation coefficient
_CANDIDATES = 4  # in one stretch of samples


def find_repetitions(
    signal: np.ndarray, length: int, lag: int, width: int, over_by: int
) -> list[tuple[int, complex]]:
    """Of the first `length` places, those where `width` samples best repeat `lag` later.

    Each comes with its covariance, earliest first. A preamble has stopped repeating `over_by`
    samples on, and a tone has not.
    """
    covariance, coefficient = _covariance(signal.astype(np.complex128), lag, width)
    # With the power in it, a weak tone in the silence between frames ranks below a preamble.
    repetition = np.where(coefficient > _LEAST_REPETITION, coefficient * np.abs(covariance), 0)
    strength = repetition[:length]
    strength = np.where(strength > 2 * repetition[over_by:][:length], strength, 0)
    peaks: list[int] = []
    while len(peaks) < _CANDIDATES and strength.max() > 0:
        peaks.append(int(strength.argmax()))
        strength[max(0, peaks[-1] - lag) : peaks[-1] + lag] = 0
    return [(peak, complex(covariance[peak])) for peak in sorted(peaks)]


def _covariance(signal: np.ndarray, lag: int, width: int) -> tuple[np.ndarray, np.ndarray]:
    """Local means are taken out, or DC would repeat perfectly."""

    def moving_mean(values: np.ndarray) -> np.ndarray:
        sums = np.concatenate([[0], np.cumsum(values)])
        return (sums[width:] - sums[:-width]) / width

    mean, power = moving_mean(signal), moving_mean(signal.real**2 + signal.imag**2)
    variance = power - (mean.real**2 + mean.imag**2)
    covariance = moving_mean(signal[lag:] * signal[:-lag].conj()) - mean[lag:] * mean[:-lag].conj()
    floor = 1e-6 * power.mean() + np.finfo(float).tiny
    return covariance, np.abs(covariance) / ((variance[lag:] + variance[:-lag]) / 2 + floor)
