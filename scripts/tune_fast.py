"""Prints the rows of precoding/fast.py. Run it with .venv/bin/python; it takes minutes.

An evolution strategy lowers the logarithm of the expected BER, on seeded channels of three kinds:
Rayleigh, users up to 20 dB apart, and correlated antennas.
"""

import itertools
import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from concurrent.futures import ThreadPoolExecutor

import numpy as np
from gnuradio.ciprecode import psk_points
from gnuradio.ciprecode.precoding import fast
from gnuradio.ciprecode.precoding.problem import Problem
from gnuradio.ciprecode.precoding.runs import Runs

SEED, ANTENNAS, VECTORS, KINDS = 1944, 8, 32, 3
GENERATIONS, PAIRS, STEP = 70, 10, 0.12
FAIRNESS = 0.2  # the weight of the users' RMS error rate, beside that of their mean
ROUNDS = [[12, 12, 14, 0], [12, 12, 14, 32], [10, 10, 10, 28], [12, 12, 16, 24]]  # load by SNR
FIRST = [4.3, 5.1, 0.4, 0.5, 1, 0.84, 0.66, 0.74, 0.079, 0.135, 0.34, 3.1, 7, 10.5]
FIRST += [1.05, 1.23, 1.3, 1.39, 1.4, 0.62]  # all above 0: the weight's power has 1 added


def draw(rng, load, snr_db, count):
    """Returns a problem with this many matrices of each kind, within 4 dB of the SNR."""
    users = round(load * ANTENNAS)
    channels = rng.normal(size=(KINDS, count, users, ANTENNAS, 2)) @ [1, 1j] / 2**0.5
    channels[1] *= 10 ** rng.uniform(-0.5, 0.5, (count, users, 1))
    channels[2] *= 10 ** (np.linspace(0.5, -0.5, ANTENNAS) * rng.uniform(0.3, 1.2, (count, 1, 1)))
    matrices = channels.reshape(-1, users, ANTENNAS).astype(np.complex64)
    matrices *= (ANTENNAS**0.5 / fast.row_norms(matrices)[1]).astype(np.float32)[:, None, None]
    noise = 10 ** (-(snr_db + rng.uniform(-4, 4, len(matrices))) / 10)
    symbols = psk_points(4)[rng.integers(4, size=(len(matrices) * VECTORS, users))]
    channel = Runs(matrices, np.full(len(matrices), VECTORS))
    return Problem(channel, symbols, 4, 1.0, np.sqrt(users * noise))


def row_of(logs, rounds):
    row = np.concatenate([[rounds], np.exp(logs)])
    row[5] -= 1
    return row


def cost(problem, row):
    matrices, users = problem.channel.matrices, problem.symbols.shape[1]
    tunings = np.tile(row.astype(np.float32), (len(matrices), 1))
    x = fast.iterate(problem, tunings, *fast.row_norms(matrices)).x
    x = x.reshape(len(matrices), VECTORS, -1)
    sigmas = (problem.loading / (2 * users) ** 0.5).astype(np.float32)[:, None, None]
    received = (x @ (matrices / sigmas).transpose(0, 2, 1)).view(np.float32)
    z = received * np.sign(problem.symbols.view(np.float32)).reshape(received.shape)
    z = np.clip(z, -6, 6, out=z)
    errors = 1 / (1 + np.exp(z * (1.5976 + 0.0706 * z * z)))  # within 2e-4 of Q(z)
    each = errors.mean(axis=1).reshape(KINDS, -1, users, 2).mean(axis=3)
    mean, rms = each.mean(axis=(1, 2)), np.sqrt((each**2).mean(axis=2)).mean(axis=1)
    return np.log(mean + FAIRNESS * rms) @ [0.5, 0.25, 0.25]


def tune(case):
    (load, snr_db), rounds = case
    if not rounds:
        return " ".join("0" * (1 + len(FIRST)))
    rng = np.random.default_rng([SEED, round(100 * load), snr_db])
    logs, path = np.log(FIRST), []
    for generation in range(GENERATIONS):
        problem = draw(rng, load, snr_db, 160 if load < 2 and snr_db > 20 else 50)
        steps = STEP * (2 - 1.5 * generation / GENERATIONS) * rng.normal(size=(PAIRS, len(logs)))
        steps[:, [4, 14, 15, 16]] /= 3  # the rounds are most sensitive to these
        steps = np.vstack([steps, -steps])
        best = np.argsort([cost(problem, row_of(logs + step, rounds)) for step in steps])[
            : PAIRS // 2
        ]
        path.append(logs := logs + steps[best].mean(axis=0))
    row = row_of(np.mean(path[-8:], axis=0), rounds)
    return " ".join(
        f"{value:.2f}".rstrip("0").rstrip(".").replace("0.", ".", int(abs(value) < 1)) or "0"
        for value in row
    )


if __name__ == "__main__":
    cases = itertools.product(fast.LOADS.tolist(), fast.SNRS_DB.tolist())
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        for line in pool.map(tune, zip(cases, np.ravel(ROUNDS).tolist(), strict=True)):
            print(line, flush=True)
