"""The precoder block into null sinks, beside one thread of `precode`.

10 users, 8 antennas, QPSK. CSI comes over ZMQ from another process. The machine's speed drifts, so
the two sides of each ratio take turns, and the median ratio is reported.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from gnuradio import blocks, ciprecode, gr
from gnuradio.ciprecode.channels.models import Rayleigh
from machine import stolen_seconds

USERS, ANTENNAS, BATCH, ROUNDS = 10, 8, 20_000, 11
SYMBOLS = ciprecode.psk_points(4)[np.random.default_rng(0).integers(4, size=(10 * BATCH, USERS))]
CHANNELS = Rayleigh(USERS, ANTENNAS, 0).read(0, BATCH)
SENDER = """
import sys, numpy
from gnuradio.ciprecode import CsiPublisher
channels, hold = numpy.load(sys.argv[1]), int(sys.argv[2])
publisher = CsiPublisher("tcp://127.0.0.1:*")
print(publisher.address, flush=True)
while True:
    publisher.send(channels, symbols_per_matrix=hold)
"""


def precode_rate(per_symbol, calls=40):
    precoder, start = ciprecode.Precoder(), time.perf_counter()
    for call in range(calls):
        symbols = SYMBOLS[call % 10 * BATCH :][:BATCH]
        precoder.precode(CHANNELS if per_symbol else CHANNELS[call], symbols)
    return calls * BATCH / (time.perf_counter() - start)


def block_rate(path, per_symbol):
    command = [sys.executable, "-c", SENDER, path, str(1 if per_symbol else BATCH)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as sender:
        graph = gr.top_block()
        block = ciprecode.precoder_cc(USERS, ANTENNAS, csi_address=sender.stdout.readline().strip())
        for user in range(USERS):
            graph.connect(blocks.vector_source_c(SYMBOLS[:, user], True), (block, user))
        for antenna in range(ANTENNAS):
            graph.connect((block, antenna), blocks.null_sink(gr.sizeof_gr_complex))
        graph.start()
        time.sleep(0.3)
        before, start = block.statistics()["symbols"], time.perf_counter()
        time.sleep(1)
        rate = (block.statistics()["symbols"] - before) / (time.perf_counter() - start)
        graph.stop()
        graph.wait()
        sender.kill()
    return rate


def compare(name, measure, per_symbol):
    start, stolen = time.monotonic(), stolen_seconds()
    pairs = np.array([(measure(), precode_rate(per_symbol)) for _ in range(ROUNDS)])
    stolen = (stolen_seconds() - stolen) / (time.monotonic() - start)
    ratios = pairs[:, 0] / pairs[:, 1]
    ours, base = np.median(pairs, axis=0) / 1e3
    print(
        f"{name:<26}{ours:7,.0f} k/s against {base:6,.0f} k/s: {np.median(ratios):.2f} "
        f"({ratios.min():.2f} to {ratios.max():.2f}); {stolen:.2f} cores stolen",
        flush=True,
    )


def main():
    one, two = (ciprecode.Precoder(threads=n).precode(CHANNELS, SYMBOLS[:BATCH]) for n in (1, 2))
    cold = ciprecode.Precoder(warm_start=False).precode(CHANNELS, SYMBOLS[:BATCH])
    print(f"iterations: {one.iterations.mean():.2f} warm, {cold.iterations.mean():.2f} cold")
    print(f"two threads give identical output: {np.array_equal(one.x, two.x)}")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "channels.npy")
        np.save(path, CHANNELS)
        compare("flowgraph, block CSI", lambda: block_rate(path, False), False)
        compare("flowgraph, per symbol", lambda: block_rate(path, True), True)


if __name__ == "__main__":
    main()
