"""Prediction from few reports: Wiener's filter for a smooth channel of the measured speed."""

import numpy as np

_CLEAR = 4.0  # times the change between neighbours, from which a change is motion and not noise
_NOISE_DOUBT = 3.0  # times the stated error, which the first two reports may differ by
_LEAST_ERROR = 1e-7
_HOPELESS = 0.5  # an error from which the newest report is as good


def extrapolate(products: np.ndarray, ahead: float, error: float) -> tuple[np.ndarray, float]:
    """Weights for the reports, newest first, and the error that they leave `ahead` frames on.

    `products` are the reports' inner products. Errors are shares of the channel's power.
    """
    if len(products) == 1:
        return np.ones(1), error
    speed, error = _speed_and_error(products, error)
    lags = np.arange(len(products))
    identity = np.eye(len(lags))
    between = _correlation(speed, lags[:, None] - lags) + max(error, _LEAST_ERROR) * identity
    wanted = _correlation(speed, lags + ahead)
    weights = np.linalg.solve(between, wanted)
    left = max(1 - float(weights @ wanted), 0.0)
    return (weights if left < _HOPELESS else identity[0]), left


def _correlation(speed: float, frames: np.ndarray) -> np.ndarray:
    """`speed` is the power of the change in one frame."""
    return np.exp(-speed * frames**2 / 2)


def _speed_and_error(products: np.ndarray, stated: float) -> tuple[float, float]:
    """Reports k frames apart differ by twice their error, plus the speed times k squared."""
    sizes = np.sqrt(products.diagonal())
    likeness = products / np.maximum(np.outer(sizes, sizes), 1e-30)

    def change(lag: int) -> float:
        return -2 * float(np.log(max(likeness.diagonal(lag).mean(), 1e-3)))

    near, lag = change(1), 2
    if len(products) == 2:
        return max(near - 2 * _NOISE_DOUBT * stated, 0.0), stated
    while 2 * lag < len(products) and change(lag) < _CLEAR * near and change(lag) < 1:
        lag *= 2
    speed = max(change(lag) - near, 0.0) / (lag**2 - 1)
    return speed, max((near - speed) / 2, stated)
