"""Precoder.precode beside DAQP, OSQP and SciPy's NNLS, on the same problems in the same run.

Each round draws a channel and fresh symbols. We are timed from Python, over the whole call: set-up,
hard vectors and RZF fallback included. The peers get an evenly spread sample of those vectors, with
the constraint matrix ready made. DAQP counts only the time that it reports itself, on the
least-distance form with no Hessian, which is its fastest.
"""

import argparse
import os
import time
from collections import Counter
from typing import NamedTuple

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import daqp
import numpy as np
from gnuradio.ciprecode import Precoder, psk_points
from gnuradio.ciprecode.precoding.geometry import constraints, faces, unit
from gnuradio.ciprecode.precoding.native import instruction_set
from scipy.optimize import nnls

NOISE_POWER = 1e-3


class Case(NamedTuple):
    users: int
    antennas: int
    target: float
    order: int = 4
    method: str = "ci"
    per_symbol: bool = False


CASES = [
    Case(4, 4, 100),
    Case(8, 8, 25),
    Case(10, 8, 20),
    Case(10, 8, 10, per_symbol=True),
    Case(18, 12, 8),
    Case(10, 8, 1, order=8),
    Case(10, 8, 1, method="ci-mmse"),
    Case(11, 13, 1),
    Case(32, 32, 1),
    Case(64, 64, 1),
]


def timed(function, *arguments, **options):
    start = time.perf_counter()
    result = function(*arguments, **options)
    return result, time.perf_counter() - start


def daqp_seconds(a):
    rows = len(a)
    *_, info = daqp.solve(
        None, None, a, np.full(rows, 1e30), np.ones(rows), np.zeros(rows, np.intc)
    )
    return info["setup_time"] + info["solve_time"]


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


def run_case(case, rounds, vectors, rng):
    ours = Precoder(case.order, case.method, noise_power=NOISE_POWER)
    osqp = Precoder(case.order, case.method, "osqp", noise_power=NOISE_POWER)
    factors, _ = faces(case.order, strict=False)
    sample = np.linspace(0, vectors - 1, 200 if case.users < 32 else 10).astype(int)
    total, worst = Counter(), 0.0
    for _ in range(rounds):
        shape = (vectors,) * case.per_symbol + (case.users, case.antennas, 2)
        channel = (rng.standard_normal(shape, np.float32) * 0.5**0.5).view(np.complex64)[..., 0]
        symbols = psk_points(case.order)[rng.integers(case.order, size=(vectors, case.users))]
        result, seconds = timed(ours.precode, channel, symbols)
        total["native"] += seconds / vectors
        total["passes"] += result.iterations[~result.exact].mean()
        total["exact"] += result.exact.mean()

        channels = np.broadcast_to(channel, (vectors, *shape[-3:-1]))[sample].astype(complex)
        loaded = [np.hstack([h, slack(case)]) for h in channels]
        units = unit(symbols[sample])
        matrices = [constraints(h, s, factors) for h, s in zip(loaded, units, strict=True)]
        total["daqp"] += np.mean([daqp_seconds(a) for a in matrices])
        optima, seconds = np.transpose([nnls_margin(a) for a in matrices])
        total["nnls"] += seconds.mean()
        total["osqp"] += timed(osqp.precode, channels, symbols[sample])[1] / len(sample)

        for i, best in enumerate(optima):
            allowance = 1e-3 * best + 2e-6 * np.linalg.norm(loaded[i], axis=1).max()
            if best > allowance:
                achieved = achieved_margin(case, channels[i], units[i], result.x[sample[i]])
                worst = max(worst, (best - achieved) / allowance)
    return {name: value / rounds for name, value in total.items()}, worst


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=30, help="channels for each case")
    parser.add_argument("--vectors", type=int, default=20_000, help="for each channel")
    parser.add_argument("--first", type=int, help="run only this many of the cases")
    arguments = parser.parse_args()

    print(f"{instruction_set()}; rates in thousands of vectors a second\n")
    print("| case | native | DAQP | OSQP | NNLS | x DAQP | target | passes | exact | error |")
    print("|---" * 10 + "|")
    accurate = True
    for case in CASES[: arguments.first]:
        mean, worst = run_case(case, arguments.rounds, arguments.vectors, np.random.default_rng(0))
        accurate &= worst <= 1
        name = f"{case.users} x {case.antennas}" + ", per symbol" * case.per_symbol
        name += f", {case.order}PSK" * (case.order != 4) + f", {case.method}" * (
            case.method != "ci"
        )
        rates = [1e-3 / mean[solver] for solver in ("native", "daqp", "osqp", "nnls")]
        cells = " | ".join(f"{rate:,.{0 if rate >= 20 else 1}f}" for rate in rates)
        print(
            f"| {name} | {cells} | {rates[0] / rates[1]:.1f} | {case.target} "
            f"| {mean['passes']:.2f} | {mean['exact']:.2%} | {worst:.2f} |",
            flush=True,
        )
    return 0 if accurate else "the accuracy bound was broken"


if __name__ == "__main__":
    raise SystemExit(main())
