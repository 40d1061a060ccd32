"""Tomlinson-Harashima precoding, regularised for the noise: `--method thp.py:precode`."""

import numpy as np


def modulo(values, modulation):
    """Folds each part into the square that the constellation's decision regions fill."""
    levels = np.unique(modulation.points().real.round(5))
    period = len(levels) * (levels[1] - levels[0])
    return values - period * np.round(values / period)  # NumPy rounds both parts


def precode(channel, symbols, noise_power, modulation):
    """With [H, sqrt(K noise) I] = L Q, each user cancels those before it, up to the modulo."""
    count, users, antennas = channel.shape
    loading = np.sqrt(users * noise_power + 1e-30) * np.eye(users)
    loaded = np.concatenate([channel, np.broadcast_to(loading, (count, users, users))], axis=2)
    q, r = np.linalg.qr(loaded.conj().transpose(0, 2, 1))
    lower, streams = r.conj().transpose(0, 2, 1), np.zeros_like(symbols)
    for k in range(users):
        interference = np.einsum("ntj,nj->nt", streams, lower[:, k])
        streams[..., k] = modulo(symbols[..., k] - interference, modulation) / lower[:, k, k, None]
    gain = 1.0  # channel @ x is the symbols themselves, plus whole periods
    return streams @ q[:, :antennas].transpose(0, 2, 1), gain


precode.batched = True
precode.receive = modulo
