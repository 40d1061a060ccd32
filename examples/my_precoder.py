"""Regularised zero forcing. Try it with `ciprecode loopback --method my_precoder.py:precode`."""

import numpy as np


def precode(channel, symbols, noise_power):
    """Takes (users, antennas) and (vectors, users). Returns (vectors, antennas), at any scale."""
    users = len(channel)
    gram = channel @ channel.conj().T + users * noise_power * np.eye(users)
    weights = channel.conj().T @ np.linalg.pinv(gram)
    return symbols @ weights.T
