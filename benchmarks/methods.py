"""The methods beside each other, and two threads beside one: 8 antennas, QPSK, 30 dB.

The machine's speed drifts, so the two sides of each ratio take turns, and the median is reported.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from gnuradio.ciprecode import Precoder
from peers import Case, draw, timed

TURNS, VECTORS = 31, 19_200
RATIOS = [
    (Case(10, 8), {"method": "ci-triage"}, {"method": "ci-mmse"}),
    (Case(10, 8, hold=48), {"method": "ci-triage"}, {"method": "ci-mmse"}),
    (Case(10, 8, hold=1), {"method": "ci-triage"}, {"method": "ci-mmse"}),
    (Case(16, 8), {"method": "ci-triage"}, {"method": "ci-mmse"}),
    (Case(16, 8, hold=1), {"method": "ci-triage"}, {"method": "ci-mmse"}),
    (Case(10, 8, hold=1), {"method": "rzf"}, {"method": "ci"}),
    (Case(10, 8), {"threads": 2}, {"threads": 1}),
    (Case(10, 8, hold=1), {"threads": 2}, {"threads": 1}),
    (Case(16, 8), {"threads": 2}, {"threads": 1}),
]


def main():
    rng = np.random.default_rng(0)
    for case, *sides in RATIOS:
        precoders, seconds = [Precoder(**options) for options in sides], []
        for _ in range(TURNS):
            channels, symbols, lengths = draw(case, VECTORS, rng)
            seconds.append(
                [timed(each.precode, channels, symbols, lengths=lengths)[1] for each in precoders]
            )
        own, other = np.transpose(seconds)
        rate = VECTORS / np.median(own) / 1e3
        print(f"{case}: {sides[0]} {rate:,.0f} k/s, {np.median(other / own):.2f} times {sides[1]}")


if __name__ == "__main__":
    main()
