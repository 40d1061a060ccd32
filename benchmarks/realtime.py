"""The link in real time on the virtual USRP, with QPSK.

Another process plays the receivers' reports, one from each user for every frame. The script
restarts itself in a network namespace with only loopback. It needs `scripts/setup dev`.
"""

import argparse
import os
import resource
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

import numpy as np
import zmq
from gnuradio import ciprecode, gr
from gnuradio.ciprecode.channels.room import Room
from gnuradio.ciprecode.channels.spec import ChannelSpec
from gnuradio.ciprecode.csi import native_format
from gnuradio.ciprecode.csi.update import Update
from gnuradio.ciprecode.radio.usrp import RadioSettings, open_source
from gnuradio.ciprecode.settings import keywords
from gnuradio.ciprecode.simulation.air import first_channel
from gnuradio.ciprecode.traffic.routes import Traffic
from gnuradio.ciprecode.traffic.settings import TrafficSettings
from machine import stolen_seconds

from support.signals import make_waveform, transmitter_for
from support.virtual_radio import Bench, device

ANY_PORT = "tcp://127.0.0.1:*"
FAULTS = "underflows", "late_packets", "skipped_frames"


def link(arguments):
    own = {"waveform": arguments.waveform, "frame_symbols": arguments.frame_symbols}
    waveform = make_waveform(arguments.users, arguments.antennas, **own)
    return waveform, first_channel(waveform, ChannelSpec(waveform.users, waveform.antennas), Room())


def packet_options(arguments):
    """Nothing answers here, so nothing is sent again."""
    return {"payload": "packets", "code_rate": "5/6", "retries": 0} if arguments.packets else {}


def keep_full(link):
    traffic = Traffic(TrafficSettings(), patient=False)
    traffic.open_inlets(link.packets, link.waveform.users, 0)
    traffic.feed()


def report_forever(arguments):
    """Each report has its own noise, as the predictor would see it."""
    (waveform, channel), rng = link(arguments), np.random.default_rng(0)
    noise = 0.01 * rng.standard_normal((61, *channel.shape, 2), np.float32).view(np.complex64)
    sender = zmq.Context().socket(zmq.PUSH)
    sender.connect(arguments.report)
    start = float(input())  # when frame 0 goes on the air
    for frame in range(2**62):
        time.sleep(
            max(0, start + (frame + 1) * waveform.samples / arguments.rates[0] - time.monotonic())
        )
        rows = channel + noise[frame % len(noise), ..., 0]
        for user in range(waveform.users):
            facts = frame * waveform.symbols, waveform.symbols, user, 1e-3, waveform.report_carriers
            sender.send(native_format.encode(Update(rows[None, ..., user, None, :], *facts)))


def precode_rate(arguments):
    """Of one thread, on the link's own payload and channel."""
    waveform, channel = link(arguments)
    channel = channel.reshape(-1, waveform.users, waveform.antennas)
    lengths = np.full(len(channel), waveform.vectors // len(channel))
    values = np.random.default_rng(0).integers(4, size=(waveform.vectors, waveform.users))
    precoder, symbols = ciprecode.Precoder(method=arguments.method), ciprecode.psk_points(4)[values]
    calls, start = 0, time.perf_counter()
    while time.perf_counter() < start + 1:
        precoder.precode(channel, symbols, lengths=lengths)
        calls += 1
    return calls * waveform.vectors / (time.perf_counter() - start)


def on_air(arguments, rate):
    (waveform, _), graph, alone = link(arguments), gr.top_block(), precode_rate(arguments)
    radio = ciprecode.usrp_transmitter(
        frequency=1e9,
        sample_rate=rate,
        device_args=device(),
        max_delay=arguments.max_delay,
        method=arguments.method,
        threads=arguments.threads,
        csi_address=ANY_PORT,
        **keywords(waveform.settings),
        **packet_options(arguments),
    )
    graph.connect(radio)
    block = radio.transmitter
    if arguments.packets:
        keep_full(block.link)
    command = [sys.executable, *sys.argv, "--rates", str(rate), "--report", block.csi_address()]
    with subprocess.Popen(command, stdin=subprocess.PIPE, text=True) as reporter:
        time.sleep(2)
        graph.start()
        print(time.monotonic() + block.statistics()["max_delay"], file=reporter.stdin, flush=True)
        cpu, stolen = time.process_time(), stolen_seconds()
        time.sleep(arguments.seconds)
        load, stolen = time.process_time() - cpu, stolen_seconds() - stolen
        counts = block.statistics()
        graph.stop()
        graph.wait()
        reporter.kill()
    faults, vectors = {key: counts[key] for key in FAULTS}, counts["symbols"] / arguments.seconds
    print(
        f"{rate / 1e6:g} Msample/s: {faults}; {vectors / 1e3:.0f} k vectors/s, "
        f"{vectors / alone:.0%} of one thread of precode; delay limit {counts['max_delay']:.3f} s; "
        f"{load / arguments.seconds:.2f} cores used, {stolen / arguments.seconds:.2f} stolen; "
        f"peak {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB",
        flush=True,
    )
    return not any(faults.values())


def receiver_load(arguments, rate):
    (waveform, channel), seconds = link(arguments), 5
    flat = channel.reshape(-1, waveform.users, waveform.antennas)[0]
    options = packet_options(arguments) | {"code_rate": "1/2"}
    sender = transmitter_for(waveform, arguments.method, flat, **options)
    if arguments.packets:
        keep_full(sender)
    frames = range(int(seconds * rate / waveform.samples) + 9)
    with tempfile.NamedTemporaryFile() as file:
        row, rng = flat[0] / np.float32(sender.modulator.gain), np.random.default_rng(0)
        for slot in frames:
            noise = 0.02 * rng.standard_normal(2 * waveform.samples, np.float32).view(np.complex64)
            (sender.frame(slot) @ row + noise).tofile(file)
        listener = ciprecode.transmitter_c(csi_address=ANY_PORT)  # takes reports, and is never run
        receiver = ciprecode.receiver_c(
            csi_address=listener.csi_address(), **keywords(waveform.settings)
        )
        graph = gr.top_block()
        graph.connect(open_source(RadioSettings(1e9, rate, device(rx=file.name))).block, receiver)
        cpu, start = time.process_time(), time.monotonic()
        graph.start()
        time.sleep(seconds)
        load, seconds = time.process_time() - cpu, time.monotonic() - start
        heard = receiver.statistics()["frames"]
        graph.stop()
        graph.wait()
    due = seconds * rate / waveform.samples
    print(f"at {rate:g} samples/s: {load / seconds:.2f} cores, {heard} of {due:.0f} frames")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--waveform", default="ofdm")
    parser.add_argument("--frame-symbols", type=int, default=0)
    parser.add_argument("--users", type=int, default=10)
    parser.add_argument("--antennas", type=int, default=8)
    parser.add_argument("--method", default="ci-mmse")
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--max-delay", type=lambda s: s if s == "auto" else float(s), default=0.1)
    parser.add_argument("--rates", type=float, nargs="+", default=[1e6, 1.25e6, 1.5625e6, 2e6])
    parser.add_argument("--seconds", type=int, default=60, help="for each rate")
    parser.add_argument("--packets", action="store_true", help="with every queue full")
    parser.add_argument("--receiver", action="store_true", help="measure a receiver's load")
    parser.add_argument("--inside", action="store_true", help=argparse.SUPPRESS)
    parser.add_argument("--report", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.report:
        report_forever(arguments)
    if not arguments.inside:
        with tempfile.TemporaryDirectory() as folder:
            command = Bench(Path(folder)).command(sys.executable, *sys.argv, "--inside")
            return subprocess.call(command)
    if [name for _, name in socket.if_nameindex() if name not in ("lo", "sit0", "tunl0")]:
        return "UHD is opened only in a namespace that has nothing but loopback"
    for rate in arguments.rates:
        if arguments.receiver:
            receiver_load(arguments, rate)
        elif not on_air(arguments, rate):
            break
    return 0


if __name__ == "__main__":
    raise SystemExit(main())
