"""`ci-fast` beside `ci-triage` on 8 antennas with QPSK: rate, and BER on unseen channels.

Give it .npy files of (matrices, users, antennas) to judge it on those too.
"""

import itertools
import os
import subprocess
import sys
import tempfile
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

import numpy as np
from gnuradio.ciprecode import Precoder
from gnuradio.ciprecode.common.process import instruction_set
from peers import timed

from support.arrays import expected_qpsk_ber, psk, rayleigh

VECTORS, METHODS, RNG = 208, ("ci-fast", "ci-triage"), np.random.default_rng(7)
PEAK = r"""
#include <chrono>
#include <cstdio>
using Real = float __attribute__((vector_size(BYTES)));
int main() {
    Real sums[12] = {}, a = Real{} + 0.5f;
    const auto start = std::chrono::steady_clock::now();
    for (int turn = 0; turn < 100000000; ++turn)
#pragma GCC unroll 12
        for (Real& sum : sums)
            asm volatile("vfmadd231ps %1, %1, %0" : "+v"(sum) : "v"(a));
    const std::chrono::duration<double> spent = std::chrono::steady_clock::now() - start;
    std::printf("%g", 1.2e9 * BYTES / 4 / spent.count());
}
"""


def compare(name, channels, snr_db):
    symbols = psk(RNG, 4, len(channels) * VECTORS, channels.shape[1], offset=np.pi / 4)
    fast, triage = (expected_qpsk_ber(channels, symbols, each, snr_db) for each in METHODS)
    worst = fast.max(axis=1).mean() / max(triage.max(axis=1).mean(), 1e-30)
    print(
        f"{name}, {channels.shape[1]} x {channels.shape[2]}, {snr_db} dB: BER {fast.mean():.2e}, "
        f"{fast.mean() / max(triage.mean(), 1e-30):.2f} times triage's; worst user {worst:.2f}"
    )


def multiply_adds_a_second():
    flags = {"avx512": "-mavx512f -DBYTES=64", "avx2": "-mavx2 -mfma -DBYTES=32"}[instruction_set()]
    with tempfile.TemporaryDirectory() as folder:
        program = Path(folder, "peak")
        command = ["g++", "-O2", *flags.split(), "-xc++", "-", "-o", program]
        subprocess.run(command, input=PEAK, text=True, check=True)
        return float(subprocess.check_output(program))


def speed(users, peak):
    channels, lengths, seconds = rayleigh(RNG, 48, users, 8), np.full(48, VECTORS), []
    for _ in range(101):
        symbols = psk(RNG, 4, 48 * VECTORS, users, offset=np.pi / 4)
        calls = [timed(Precoder(4, m).precode, channels, symbols, lengths=lengths) for m in METHODS]
        seconds.append([spent for _, spent in calls])
    fast, triage = np.transpose(seconds)
    rate, products = len(symbols) / np.median(fast), 2 * (calls[0][0].iterations.mean() + 1)
    print(
        f"{users} x 8, {instruction_set()}: {rate / 1e3:,.0f} k vectors/s, "
        f"{np.median(triage / fast):.1f} times triage; its matrix products alone are "
        f"{rate * products * 3 * users * 8 / peak:.0%} of {peak / 1e9:.1f} G multiply-adds a second"
    )


def main():
    peak = multiply_adds_a_second()
    for users in (10, 16, 20):
        speed(users, peak)
    if sys.argv[1:] == ["--speed"]:
        return
    for users, count in ((10, 6000), (16, 1000), (20, 500)):
        compare("Rayleigh", rayleigh(RNG, count, users, 8), 30)
    for users, snr_db in itertools.product((8, 10, 11, 12, 14, 16, 20), (10, 15, 20, 25, 30, 40)):
        channels = rayleigh(RNG, 1500 if users < 13 else 150, users, 8)
        compare("Rayleigh", channels, snr_db)
        compare("20 dB apart", channels * np.logspace(0, -1, users)[:, None], snr_db)
    for path, share in itertools.product(map(Path, sys.argv[1:]), (0.75, 0.5)):
        channels = np.load(path)
        channels = channels.reshape(-1, *channels.shape[-2:])
        channels = channels[::4, :, : round(share * channels.shape[1])]
        for snr_db in (10, 20, 30, 40):
            compare(path.stem, channels / np.mean(abs(channels) ** 2) ** 0.5, snr_db)


if __name__ == "__main__":
    main()
