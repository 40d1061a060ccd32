"""The LDPC decoder on one core, where about 1 % of 1500-byte packets are lost and 1 dB above."""

import time

import numpy as np
from gnuradio.ciprecode.coding import ldpc

WORDS = 2000

if __name__ == "__main__":
    rng = np.random.default_rng(0)
    for rate, edge_db in [("1/2", 2.0), ("2/3", 2.5), ("3/4", 2.95), ("5/6", 3.7)]:
        code = ldpc.code(rate)
        words = code.encode(rng.integers(2, size=(WORDS, code.information_bits), dtype=np.uint8))
        for decibels in (edge_db, edge_db + 1):
            variance = ldpc.LENGTH / code.information_bits / 2 / 10 ** (decibels / 10)
            heard = 1 - 2.0 * words + variance**0.5 * rng.normal(size=words.shape)
            soft, seconds = np.rint(2 * heard / variance * ldpc.SOFT_UNIT).astype(np.int16), []
            for _ in range(9):
                start = time.perf_counter()
                decoded, _ = code.decode(soft)
                seconds.append(time.perf_counter() - start)
            speed = WORDS * code.information_bits / np.median(seconds) / 1e6
            wrong = (decoded != words).any(axis=1).mean()
            print(
                f"rate {rate}, Eb/N0 {decibels:g} dB: {speed:.0f} Mbit/s, {wrong:.2%} of words fail"
            )
