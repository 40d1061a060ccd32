"""The framed link in real time on the virtual USRP: 10 users, 8 antennas, QPSK, 2 samples a symbol.

Another process plays the ten receivers' reports, one from each for every frame. The script restarts
itself in a network namespace with only loopback. It needs the packages of `scripts/setup dev`.
"""

import argparse
import os
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

import numpy as np
from gnuradio import blocks, ciprecode, gr
from gnuradio.ciprecode.csi.models import Rayleigh
from gnuradio.ciprecode.link.frame import FrameFormat
from gnuradio.ciprecode.radio.usrp import Radio, open_source
from machine import stolen_seconds

from support.virtual_radio import Bench, device

FORM = FrameFormat(10, 8)
CHANNEL = Rayleigh(10, 8, 0).read(0, 1)[0]
SYMBOL_RATE = 500e3
ANY_PORT = "tcp://127.0.0.1:*"


def report_forever(address, interval):
    """Each report's index is the time at which it left, in microseconds."""
    publishers = [ciprecode.CsiPublisher(address, bind=False) for _ in CHANNEL]
    rng, due = np.random.default_rng(0), time.monotonic()
    while True:
        due += interval * rng.uniform(0.5, 1.5)
        time.sleep(max(0, due - time.monotonic()))
        for user, publisher in enumerate(publishers):
            now = int(time.monotonic() * 1e6)
            publisher.send(
                CHANNEL[user],
                user=user,
                first_symbol=now,
                symbols_per_matrix=10**6,
                noise_power=1e-3,
            )


def run(graph, block, seconds, symbol_rate, buffer_delay):
    """Returns each report's wait until symbols were precoded with it, and each batch's buffering.

    A report that a newer one overtook before any use counts as used when that one was.
    """
    waits, buffered, unused = [], [], []
    count, add = block._count, block._feed.schedule.add

    def on_precoded(result):
        now = time.monotonic()
        waits.extend(now - sent for sent in unused)
        unused.clear()
        buffered.append(buffer_delay(len(result.x)))
        count(result)

    def on_report(update, *rest):
        unused.append(update.first_symbol / 1e6)
        add(update, *rest)

    block._count, block._feed.schedule.add = on_precoded, on_report
    command = [
        sys.executable,
        __file__,
        "--report",
        block.csi_address(),
        str(FORM.symbols / symbol_rate),
    ]
    graph.start()
    with subprocess.Popen(command) as reporter:
        time.sleep(seconds)
        graph.stop()
        graph.wait()
        reporter.kill()
    return waits, buffered


def print_delays(name, waits, buffered):
    wait, buffering = (1e3 * np.percentile(values, [50, 99]) for values in (waits, buffered))
    print(
        f"{name}: CSI to precoded {wait[0]:.1f} ms (99 %: {wait[1]:.1f}); "
        f"then to the sink {buffering[0]:.1f} ms (99 %: {buffering[1]:.1f})",
        flush=True,
    )


def on_air(symbol_rate, seconds, max_delay=0.1, frame_symbols=0):
    graph = gr.top_block()
    radio = ciprecode.usrp_transmitter(
        frequency=1e9,
        sample_rate=2 * symbol_rate,
        device_args=device(),
        max_delay=max_delay,
        frame_symbols=frame_symbols,
        csi_address=ANY_PORT,
    )
    graph.connect(radio)
    block, cpu = radio.transmitter, time.process_time()
    pacer, stolen = block._pacer, stolen_seconds()
    delays = run(
        graph, block, seconds, symbol_rate, lambda _: pacer.air_time - pacer._frame - pacer._clock()
    )
    counts = block.statistics()
    name = f"{symbol_rate / 1e3:.0f} ksymbol/s, limit {1e3 * max_delay:g} ms"
    name += f", frames of {frame_symbols or FORM.symbols}"
    faults = {key: counts[key] for key in ("underflows", "late_packets", "skipped_frames")}
    load, stolen = (time.process_time() - cpu) / seconds, (stolen_seconds() - stolen) / seconds
    print(f"{name}, {seconds} s: {faults}, {load:.2f} cores used, {stolen:.2f} stolen")
    print_delays(name, *delays)
    return not any(faults.values())


def bare_block(max_batch, seconds):
    graph = gr.top_block()
    block = ciprecode.precoder_cc(
        csi_address=ANY_PORT, csi_bind=True, csi_mode="latest", max_batch=max_batch
    )
    symbols = ciprecode.psk_points(4)[np.random.default_rng(0).integers(4, size=(10, 50_000))]
    for user, stream in enumerate(symbols):
        graph.connect(blocks.vector_source_c(stream, True), (block, user))
    sinks = [blocks.null_sink(gr.sizeof_gr_complex) for _ in range(8)]
    graph.connect((block, 0), blocks.throttle(gr.sizeof_gr_complex, SYMBOL_RATE), sinks[0])
    for antenna in range(1, 8):
        graph.connect((block, antenna), sinks[antenna])

    def backlog(_):
        return (block.nitems_written(0) - sinks[0].nitems_read(0)) / SYMBOL_RATE

    print_delays(
        f"precoder_cc, max_batch {max_batch}", *run(graph, block, seconds, SYMBOL_RATE, backlog)
    )


def receiver_load():
    graph, sent = gr.top_block(), blocks.vector_sink_c()
    transmitter = ciprecode.transmitter_c(frames=250, channel=CHANNEL, csi_address="")
    mix = blocks.multiply_matrix_cc([CHANNEL[0].tolist()], gr.TPP_DONT)
    for antenna in range(8):
        graph.connect((transmitter, antenna), (mix, antenna))
    graph.connect(mix, sent)
    graph.run()
    with tempfile.NamedTemporaryFile() as file:
        heard = np.tile(np.array(sent.data(), np.complex64), 11)
        noise = 0.02 * np.random.default_rng(0).standard_normal(2 * len(heard), np.float32)
        (heard + noise.view(np.complex64)).tofile(file)
        listener = ciprecode.transmitter_c(
            csi_address=ANY_PORT
        )  # takes the reports, and is never run
        receiver, graph = ciprecode.receiver_c(csi_address=listener.csi_address()), gr.top_block()
        source = open_source(Radio(1e9, 2 * SYMBOL_RATE, device(rx=file.name))).block
        graph.connect(source, receiver)
        cpu, start = time.process_time(), time.monotonic()
        graph.start()
        time.sleep(10)
        load, seconds = time.process_time() - cpu, time.monotonic() - start
        counts = receiver.statistics()
        graph.stop()
        graph.wait()
    due = seconds * SYMBOL_RATE / FORM.symbols
    print(f"receiver: {load / seconds:.2f} cores, {counts['frames']} frames of about {due:.0f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=60, help="for each rate")
    parser.add_argument("--only", choices=["rates", "delays", "receiver"])
    parser.add_argument("--inside", action="store_true", help=argparse.SUPPRESS)
    parser.add_argument("--report", nargs=2, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.report:
        report_forever(arguments.report[0], float(arguments.report[1]))
    if not arguments.inside:
        with tempfile.TemporaryDirectory() as folder:
            return subprocess.call(
                Bench(Path(folder)).command(sys.executable, *sys.argv, "--inside")
            )
    if [name for _, name in socket.if_nameindex() if name not in ("lo", "sit0", "tunl0")]:
        return "UHD is opened only in a namespace that has nothing but loopback"

    if arguments.only in (None, "rates"):
        for divider in (32, 25, 20, 16, 13, 11, 10):  # of the virtual device's 32 MHz
            if not on_air(16e6 / divider, arguments.seconds):
                break
    if arguments.only in (None, "delays"):
        on_air(SYMBOL_RATE, 20, max_delay=0.03, frame_symbols=1024)
        bare_block(512, 10)
    if arguments.only in (None, "receiver"):
        receiver_load()
    return 0


if __name__ == "__main__":
    raise SystemExit(main())
