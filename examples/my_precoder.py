"""RZF with its loading as a parameter. Try `--method my_precoder.py:precode:alpha=2`."""

import numpy as np


def precode(channel, symbols, noise_power, alpha=1.0):
    """Takes (users, antennas) and (vectors, users). Returns (vectors, antennas), at any scale."""
    users = len(channel)
    gram = channel @ channel.conj().T + alpha * users * noise_power * np.eye(users)
    return symbols @ np.linalg.solve(gram, channel).conj()
