"""Choosing users who go well together, and the SINR that regularised zero forcing gives them.

Channels are (subcarriers, K, Nt), scaled so that the noise and the transmit power are both 1.
"""

import numpy as np


def greedy_order(channel: np.ndarray, weights: np.ndarray, first: int | None = None) -> np.ndarray:
    """Returns all users, in the order in which each adds most to the weighted sum of rates.

    Once there are as many as antennas, the rest follow by their weights.
    """
    carriers, users, antennas = channel.shape
    loading, conjugate = min(users, antennas) / 2, channel.conj()
    through = channel / loading  # H B, where B is the inverse of H^H H + loading I of the chosen
    order: list[int] = []
    error, weight, taken = 0.0, 0.0, np.zeros(users)
    for count in range(1, min(users - 1, antennas) + 1):
        own = 1 + np.einsum("skn,skn->sk", through, conjugate).real
        parts = through.view(float)
        added = 1 - loading / carriers * (np.einsum("skn,skn->sk", parts, parts) / own).sum(axis=0)
        rates = np.log(count / np.maximum(error + added, 1e-12))
        best = int(((weight + weights) * rates + taken).argmax())
        best = best if order or first is None else first
        order.append(best)
        error, weight, taken[best] = error + added[best], weight + weights[best], -np.inf
        chosen = through[:, best, None]
        through = through - channel @ chosen.conj().transpose(0, 2, 1) * (
            chosen / own[:, best, None, None]
        )
    return np.array(order + np.argsort(-weights - taken)[: users - len(order)].tolist())


def prefix_sinrs_db(channel: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Returns (sizes, K) SINRs for serving that many of the first users. The rest mean nothing.

    All get the same gain and so the same noise, and a weak one also suffers from the loading.
    """
    served = np.arange(channel.shape[1]) < sizes[:, None]
    conjugate = channel.conj()
    grams = (conjugate.transpose(0, 2, 1) * served[:, None, None]) @ channel
    inverses = np.linalg.inv(grams + sizes[:, None, None, None] * np.eye(channel.shape[2]))
    missing = 1 - np.einsum("zskn,skn->zsk", channel @ inverses, conjugate).real
    missing *= served[:, None]
    own, shared = (missing**2).mean(axis=1), missing.mean(axis=1).sum(axis=1)
    errors = np.minimum(own + ((shared - own.sum(axis=1)) / sizes)[:, None], 0.999)
    return 10 * np.log10(1 / np.maximum(errors, 1e-9) - 1)
