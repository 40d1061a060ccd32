"""The OFDM receiver beside the stock, uncoded `digital.ofdm_rx`; and two cores beside one.

Each reads its own transmitter's QPSK from a file at about 30 dB, with packets of 1500 bytes for
ours and 400 for the stock one, which fails on longer ones. The sides take turns.
"""

import os
import sys
import tempfile
import time
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

import numpy as np
import zmq
from gnuradio import blocks, digital, gr
from gnuradio.ciprecode.flowgraphs.receive import FramedReceive
from gnuradio.ciprecode.link.settings import ReceiverSettings
from gnuradio.ciprecode.radio.settings import SOURCE_BUFFER_SAMPLES
from gnuradio.ciprecode.traffic.routes import Traffic
from gnuradio.ciprecode.traffic.settings import TrafficSettings

from support.arrays import rayleigh
from support.signals import make_waveform, transmitter_for

WAVEFORM, FRAMES, TURNS, STOCK_BYTES = make_waveform(16, 8, waveform="ofdm"), 400, 5, 400
RNG = np.random.default_rng(0)


def save(samples, path):
    noise = (1e-3 * np.mean(abs(samples) ** 2)) ** 0.5 * rayleigh(RNG, len(samples))
    (samples + noise).astype(np.complex64).tofile(path)
    return len(samples)


def our_signal(folder):
    channel = rayleigh(RNG, 16, 8)
    link = transmitter_for(
        WAVEFORM, "ci-fast", channel, payload="packets", code_rate="1/2", retries=0
    )
    Traffic(TrafficSettings(), True).open_inlets(link.packets, 16, 0)
    heard = np.vstack([link.frame(slot) @ channel[:4].T for slot in range(FRAMES)])
    return max(save(own, folder / str(user)) for user, own in enumerate(heard.T))


def stock_signal(path):
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    source = blocks.vector_source_b(RNG.integers(256, size=1000 * STOCK_BYTES).tolist())
    tagged = blocks.stream_to_tagged_stream(1, 1, STOCK_BYTES, "length")
    graph.connect(
        source, tagged, digital.ofdm_tx(packet_length_tag_key="length", bps_payload=2), sink
    )
    graph.run()
    return save(np.array(sink.data(), np.complex64) / 10, path)


def timed(graph):
    cpu, wall = time.process_time(), time.perf_counter()
    graph.run()
    return time.process_time() - cpu, time.perf_counter() - wall


def source_of(path):
    source = blocks.file_source(gr.sizeof_gr_complex, str(path))
    source.set_min_output_buffer(SOURCE_BUFFER_SAMPLES)  # as a radio's has
    return source


def ours(folder, users):
    with zmq.Context() as context, context.socket(zmq.PULL) as reports:
        reports.rcvhwm = 0
        address = f"tcp://127.0.0.1:{reports.bind_to_random_port('tcp://127.0.0.1')}"
        graph = FramedReceive(WAVEFORM, ReceiverSettings(address), None)
        for user in range(users):
            graph.add_receiver(source_of(folder / str(user)), user)
        graph.use_all_cores()
        seconds = timed(graph)
    assert all(own["packets"] > FRAMES / 2 for own in graph.figures()["per_user"])
    return seconds


def stock(path):
    graph, sink = gr.top_block(), blocks.vector_sink_b()
    graph.connect(source_of(path), digital.ofdm_rx(bps_payload=2), sink)
    seconds = timed(graph)
    assert len(sink.data()) > 500 * STOCK_BYTES
    return seconds


def main():
    with tempfile.TemporaryDirectory() as name:
        folder, cores, rows = Path(name), sorted(os.sched_getaffinity(0))[:2], []
        samples, stock_samples = our_signal(folder), stock_signal(folder / "stock")
        for _ in range(TURNS):
            row = [samples / ours(folder, 1)[0], stock_samples / stock(folder / "stock")[0]]
            for count in (1, 2):
                os.sched_setaffinity(0, cores[:count])
                row.append(4 * samples / ours(folder, 4)[1])
            rows.append([*row, row[0] / row[1] * 1e6, row[3] / row[2] * 1e6])
    own, other, one, two, ratio, gain = np.median(rows, axis=0) / 1e6
    print(
        f"Msamples for each processor second: ours {own:.1f}, stock {other:.1f}; {ratio:.2f} times"
    )
    print(f"Four users, in Msample/s: {one:.1f} on one core, {two:.1f} on two; {gain:.2f} times")


if __name__ == "__main__":
    main()
