"""The processor time of one frame, beside another checkout's and beside `digital.ofdm_tx`.

All queues are full, and every user reports on every frame. The transmitter reads the recorded
reports of a closed loop from a real socket, whose sender is not counted. A shared host's speed
swings, so the two checkouts take short turns, and a ratio is the median over those.
"""

import argparse
import itertools
import json
import os
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

import numpy as np
import zmq
from gnuradio.ciprecode.csi.wire import native_format
from gnuradio.ciprecode.link.receiver import Receiver
from gnuradio.ciprecode.link.settings import TransmitterSettings
from gnuradio.ciprecode.link.transmitter import Transmitter

from support.loops import packet_loop

SHORT, ALL = {"frame_symbols": 59}, {"order": 4, "schedule": "all"}
CASES = {
    "2 x 2, 59 symbols, fair and auto": ("transmitter", 2, 2, SHORT),
    "5 x 4, 59 symbols, fair and auto": ("transmitter", 5, 4, SHORT),
    "16 x 8, 59 symbols, fair and auto": ("transmitter", 16, 8, SHORT),
    "16 x 8, 99 symbols, fair and auto": ("transmitter", 16, 8, {"frame_symbols": 99}),
    "16 x 8, default frames, QPSK for all": ("transmitter", 16, 8, ALL),
    "2 x 2, 500 symbols, QPSK for all": ("transmitter", 2, 2, ALL | {"frame_symbols": 500}),
    "2 x 2, default frames, QPSK for all": ("transmitter", 2, 2, ALL),
    "a receiver at 4 x 4, 59 symbols": ("receiver", 4, 4, SHORT),
    "the whole loop at 4 x 4, 59 symbols": ("loop", 4, 4, SHORT | {"symbols": 10**9}),
}
BESIDE_THE_PEER = "2 x 2, default frames, QPSK for all"
WARM_UP, TURN = 80, 16  # frames


def keep_full(source, users):
    packet = os.urandom(1500)

    def refill():
        for user in range(users):
            while source.send(user, packet):
                pass

    source.before_each_frame = refill


def transmitter(loop, frames):
    """Plays a loop's reports to a second transmitter, which then makes the same frames."""
    waveform, settings = loop.settings.waveform, loop.settings.transmitter
    keep_full(loop.transmitter.packets, waveform.users)
    heard = [[native_format.encode(own.report) for _, own in loop.step()] for _ in range(frames)]
    address = {"csi_address": "tcp://127.0.0.1:*", "csi_max_age": 0}
    link = Transmitter(waveform, TransmitterSettings(**vars(settings) | address))
    link.packets.seed_session_id()
    keep_full(link.packets, waveform.users)
    with zmq.Context() as context, context.socket(zmq.PUSH) as port:
        port.connect(link.feedback.feed.address)
        for slot, reports in enumerate([[], *heard[:-1]]):
            for report in reports:
                port.send(report)
            arrival = time.perf_counter() + (5e-4 if slot > 3 else 0.1)
            while time.perf_counter() < arrival:  # a sleep would hand the caches to another guest
                os.sched_yield()
            started = time.thread_time()
            plan = link.plan(slot)
            planned = time.thread_time()
            link.render(plan)
            yield time.thread_time() - started, planned - started


def receiver(loop, frames):
    samples, first = [], loop._receivers[0]
    push = first.push
    first.push = lambda own: push(samples.append(own.copy()) or own)
    for _ in range(frames):
        loop.step()
    link = Receiver(loop.settings.waveform, 0)
    for own in samples:
        started = time.thread_time()
        link.take(own)
        yield time.thread_time() - started, 0


def whole_loop(loop, frames):
    for _ in range(frames):
        started = time.thread_time()
        loop.step()
        yield time.thread_time() - started, 0


def serve(case, turns):
    """Runs a turn for each line that comes, and prints a frame's seconds, planning and samples."""
    part, users, antennas, settings = CASES[case]
    run = {"transmitter": transmitter, "receiver": receiver, "loop": whole_loop}[part]
    loop = packet_loop(users, antennas, **settings)
    seconds = run(loop, WARM_UP + turns * TURN)
    for count in [WARM_UP] + [TURN] * turns:
        means = np.mean(list(itertools.islice(seconds, count)), axis=0)
        print(json.dumps([*means, loop.settings.waveform.samples]), flush=True)
        sys.stdin.readline()


def measure(case, commands, turns):
    """Returns (turns, checkouts, 3) figures."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    words = "--inside", case, "--turns", str(turns)
    with ExitStack() as stack:
        sides = [stack.enter_context(subprocess.Popen(own + words, **pipes)) for own in commands]

        def turn(side):
            side.stdin.write(b"\n")
            return json.loads(side.stdout.readline())

        for side in sides:
            side.stdout.readline()
        return np.array([[turn(side) for side in sides] for _ in range(turns)])


def stock_rate():
    """Returns the samples that `digital.ofdm_tx` makes of uncoded QPSK in a processor second."""
    from gnuradio import blocks, digital, gr

    graph, sink = gr.top_block(), blocks.null_sink(gr.sizeof_gr_complex)
    source = blocks.vector_source_b(list(os.urandom(400)), repeat=True)
    head, tagged = blocks.head(1, 400 * 3000), blocks.stream_to_tagged_stream(1, 1, 400, "length")
    stock = digital.ofdm_tx(packet_length_tag_key="length", bps_payload=2)
    count = blocks.head(gr.sizeof_gr_complex, 2**62)
    graph.connect(source, head, tagged, stock, count, sink)
    started = time.process_time()
    graph.run()
    return count.nitems_read(0) / (time.process_time() - started)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", metavar="CHECKOUT", help="another one, which has its .venv")
    parser.add_argument("--turns", type=int, default=15)
    parser.add_argument("--only", nargs="+", default=[""], help="parts of the cases' names")
    parser.add_argument("--inside", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.inside:
        return serve(arguments.inside, arguments.turns)
    commands = [(sys.executable, __file__)]
    if other := arguments.against:
        commands.append((f"{other}/.venv/bin/python", f"{other}/benchmarks/frames.py"))
    for case in (case for case in CASES if any(part in case for part in arguments.only)):
        turns = measure(case, commands, arguments.turns)
        whole, planning, samples = np.median(turns[:, 0], axis=0)
        line = f"{case:<38}{1e3 * whole:6.2f} ms, {samples / whole / 1e6:5.1f} Msample/s"
        if planning:
            line += f"; planning {1e3 * planning:.2f} ms"
        if arguments.against:
            ratio = np.median(turns[:, 0, 0] / turns[:, 1, 0])
            line += f"; {ratio:.2f} of {1e3 * np.median(turns[:, 1, 0]):.2f} ms"
        print(line, flush=True)
        if case == BESIDE_THE_PEER:
            rate = np.median([stock_rate() for _ in range(5)])
            print(f"digital.ofdm_tx: {rate / 1e6:.1f} Msample/s")
    return None


if __name__ == "__main__":
    main()
