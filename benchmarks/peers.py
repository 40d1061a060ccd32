"""Precoder.precode beside DAQP, OSQP and SciPy's NNLS, on the same problems in the same run.

Each round draws five channels with fresh symbols, and the solvers take turns on them. The first
round warms up and is not counted. We are timed from Python, over the whole call: set-up, hard
vectors and RZF fallback included. The peers get an evenly spread sample of those vectors. DAQP and
NNLS get the constraint matrix ready made, and DAQP counts only the time that it reports itself, on
the least-distance form with no Hessian, which is its fastest. OSQP runs through our own interface.
"""

import argparse
import os
import time
from typing import NamedTuple

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import daqp
import numpy as np
from gnuradio.ciprecode import Precoder, psk_points, qam_points
from gnuradio.ciprecode.common.process import instruction_set
from gnuradio.ciprecode.precoding.geometry import constraints, faces, unit
from gnuradio.ciprecode.precoding.qam import is_outer
from scipy.optimize import nnls

NOISE_POWER = 1e-3
CHANNELS_A_ROUND = 5


class Case(NamedTuple):
    users: int
    antennas: int
    order: int = 4
    method: str = "ci"
    hold: int = 0  # vectors a matrix; 0 for all
    family: str = "psk"

    def __str__(self):
        name = f"{self.users} x {self.antennas}" + f", {self.hold} a matrix" * bool(self.hold)
        name += f", {self.order}{self.family.upper()}" * (self.order != 4)
        return name + f", {self.method}" * (self.method != "ci")


CASES = [
    Case(10, 8),
    Case(10, 8, hold=48),
    Case(10, 8, hold=1),
    Case(12, 8),
    Case(16, 8),
    Case(8, 8, order=16, family="qam"),
    Case(4, 4),
    Case(8, 8),
    Case(18, 12),
    Case(10, 8, order=8),
    Case(10, 8, method="ci-mmse"),
    Case(32, 32),
    Case(64, 64),
]


def timed(function, *arguments, **options):
    start = time.perf_counter()
    result = function(*arguments, **options)
    return result, time.perf_counter() - start


def daqp_solve(a, lower, equality):
    """The shortest z with a z >= lower, and the seconds that DAQP says it took."""
    upper, kinds = np.where(equality, lower, 1e30), np.where(equality, 5, 0).astype(np.intc)
    z, *_, info = daqp.solve(None, None, a, upper, lower, kinds)
    return z, info["setup_time"] + info["solve_time"]


def nnls_margin(a):
    """The optimal margin, by Lawson and Hanson's reduction of least distance to NNLS."""
    stacked = np.vstack([a.T, np.ones(len(a))])
    target = np.eye(len(stacked))[-1]
    (u, _), seconds = timed(nnls, stacked, target, maxiter=100 * len(a))
    return np.linalg.norm(u @ a) / u.sum(), seconds


def achieved_margin(case, channel, symbols, x):
    """For CI-MMSE, the best that the augmented problem can do with x's direction."""
    factors, _ = faces(case.order, strict=False)
    if case.method == "ci":
        return (constraints(channel, symbols, factors) @ np.append(x.real, x.imag)).min()
    along = constraints((channel @ x)[:, None], symbols, factors)[:, :1]
    return nnls_margin(np.hstack([along, constraints(slack(case), symbols, factors)]))[0]


def slack(case):
    columns = case.users if case.method == "ci-mmse" else 0
    return (case.users * NOISE_POWER) ** 0.5 * np.eye(case.users, columns)


def draw(case, vectors, rng):
    lengths = np.full(vectors // (case.hold or vectors), case.hold or vectors)
    shape = (len(lengths), case.users, case.antennas, 2)
    channels = (rng.standard_normal(shape, np.float32) * 0.5**0.5).view(np.complex64)[..., 0]
    points = (qam_points if case.family == "qam" else psk_points)(case.order)
    return channels, points[rng.integers(case.order, size=(vectors, case.users))], lengths


def make_precoder(case, solver="native"):
    return Precoder(case.order, case.method, solver, noise_power=NOISE_POWER, family=case.family)


def run_ours(case, problems, sample):
    """Seconds a vector, passes and the exact solver's share; and the sampled answers."""
    precoder, figures, answers = make_precoder(case), [], []
    for channels, symbols, lengths in problems:
        result, seconds = timed(precoder.precode, channels, symbols, lengths=lengths)
        passes = result.iterations[~result.exact].mean()
        figures.append([seconds / len(symbols), passes, result.exact.mean()])
        answers.append(result.x[sample] / (1 if result.gain is None else result.gain[sample, None]))
        del result
    return np.mean(figures, axis=0), answers


def run_qam_peers(case, channels, symbols, answers):
    """As run_peers. NNLS takes no equalities, and the error is that of the norm."""
    seconds, worst = [], 0.0
    for channel, vector, x in zip(channels, symbols, answers, strict=True):
        parts = np.append(vector.real, vector.imag).astype(float)
        a = constraints(channel, np.ones(case.users), np.array([1, -1j])) * np.sign(parts)[:, None]
        z, spent = daqp_solve(a, abs(parts), ~is_outer(parts, case.order))
        seconds.append(spent)
        worst = max(worst, abs(np.linalg.norm(x) / np.linalg.norm(z) - 1) / 1e-3)
    osqp_time = timed(make_precoder(case, "osqp").precode, channels, symbols)[1] / len(symbols)
    return [np.mean(seconds), osqp_time, np.nan], worst


def run_peers(case, channels, symbols, answers):
    """Seconds a vector of DAQP, OSQP and NNLS; and the share of its allowance that we used."""
    factors, _ = faces(case.order, strict=False)
    loaded, units = [np.hstack([h, slack(case)]) for h in channels], unit(symbols)
    matrices = [constraints(h, s, factors) for h, s in zip(loaded, units, strict=True)]
    daqp_time = np.mean(
        [daqp_solve(a, np.ones(len(a)), np.zeros(len(a), bool))[1] for a in matrices]
    )
    optima, nnls_times = np.transpose([nnls_margin(a) for a in matrices])
    osqp_time = timed(make_precoder(case, "osqp").precode, channels, symbols)[1] / len(symbols)

    worst = 0.0
    for i, best in enumerate(optima):
        allowance = 1e-3 * best + 2e-6 * np.linalg.norm(loaded[i], axis=1).max()
        if best > allowance:
            achieved = achieved_margin(case, channels[i], units[i], answers[i])
            worst = max(worst, (best - achieved) / allowance)
    return [daqp_time, osqp_time, nnls_times.mean()], worst


def run_case(case, rounds, vectors, rng):
    sample = np.linspace(0, vectors - 1, 100 if case.users < 32 else 10).astype(int)
    ours, peers, worst = [], [], 0.0
    for _ in range(1 + rounds):
        problems = [draw(case, vectors, rng) for _ in range(CHANNELS_A_ROUND)]
        figures, answers = run_ours(case, problems, sample)
        ours.append(figures)
        for (channels, symbols, lengths), x in zip(problems, answers, strict=True):
            sampled = channels[sample // lengths[0]].astype(complex)
            run = run_qam_peers if case.family == "qam" else run_peers
            seconds, error = run(case, sampled, symbols[sample], x)
            peers.append(seconds)
            worst = max(worst, error)
    return np.mean(ours[1:], axis=0), np.mean(peers[CHANNELS_A_ROUND:], axis=0), worst


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=8)
    parser.add_argument("--vectors", type=int, default=19_200, help="a call; a multiple of 48")
    parser.add_argument("--first", type=int, help="run only this many of the cases")
    arguments = parser.parse_args()

    print(f"{instruction_set()}; rates in thousands of vectors a second\n")
    print("| case | native | DAQP | OSQP | NNLS | x DAQP | passes | exact | error |")
    print("|---" * 9 + "|")
    accurate = True
    for case in CASES[: arguments.first]:
        rng = np.random.default_rng(0)
        (seconds, passes, exact), peers, worst = run_case(
            case, arguments.rounds, arguments.vectors, rng
        )
        accurate &= worst <= 1
        rates = 1e-3 / np.array([seconds, *peers])
        cells = " | ".join(f"{rate:,.{0 if rate >= 20 else 1}f}" for rate in rates)
        print(
            f"| {case} | {cells} | {rates[0] / rates[1]:.1f} "
            f"| {passes:.2f} | {exact:.2%} | {worst:.2f} |",
            flush=True,
        )
    return 0 if accurate else "the accuracy bound was broken"


if __name__ == "__main__":
    raise SystemExit(main())
