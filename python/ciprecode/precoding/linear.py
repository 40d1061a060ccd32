"""Regularised zero forcing: its answer, the SINRs that it gives, and which users go well together.

The channels for SINRs are (subcarriers, K, Nt) complex64, scaled so that the noise and the
transmit power are both 1. Their arithmetic is in lib/link/selection.h.
"""

import numpy as np

from .. import _kernel
from .native import NativeSolver
from .problem import Problem, Solution


def rzf(problem: Problem) -> Solution:
    """Returns H^H (H H^H + loading^2 I)^-1 s for each vector, at full power."""
    return NativeSolver(warm_start=False, threads=1).rzf(problem)


def alone_sinrs_db(channel: np.ndarray) -> list[float]:
    """Returns the SINR that each user would have alone, with one gain for all subcarriers."""
    return _kernel.alone_sinrs_db(channel)


def greedy_order(
    channel: np.ndarray, users: list[int], weights: list[float], first: int | None = None
) -> list[int]:
    """Returns these users in the order in which each adds most to the weighted sum of rates.

    Once there are as many as antennas, the rest follow by their weights.
    """
    return _kernel.greedy_order(
        channel, users, weights, -1 if first is None else users.index(first)
    )


def prefix_sinrs_db(channel: np.ndarray, users: list[int], sizes: tuple[int, ...]) -> np.ndarray:
    """Returns (sizes, users) SINRs for serving that many of the first users. The others get 0.

    All get the same gain and so the same noise, and a weak one also suffers from the loading.
    """
    return _kernel.prefix_sinrs_db(channel, users, sizes)
