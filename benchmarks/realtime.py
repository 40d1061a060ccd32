"""The transmitter in real time on the virtual USRP, with QPSK unless it adapts.

This process plays the receivers: each user reports on every frame, and acknowledges every word.
The script restarts itself in a network namespace with only loopback. It needs `scripts/setup dev`.
"""

import argparse
import itertools
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

import numpy as np
import zmq
from gnuradio.ciprecode.channels.room import Room
from gnuradio.ciprecode.channels.spec import ChannelSpec
from gnuradio.ciprecode.coding import ldpc
from gnuradio.ciprecode.csi.update import Update
from gnuradio.ciprecode.csi.wire import native_format
from gnuradio.ciprecode.link.pacing import RECEIVER_SECONDS
from gnuradio.ciprecode.mac.arq.acknowledgements import Acknowledgement
from gnuradio.ciprecode.simulation.propagation import first_channel
from machine import stolen_seconds

from support.signals import make_waveform
from support.virtual_radio import Bench, device, has_only_loopback


def answer_of(sender):
    """Returns the sender's next JSON line. UHD and GNU Radio print lines of their own."""
    return next(json.loads(line.partition("JSON")[2]) for line in sender.stdout if "JSON" in line)


def report(waveform, rate, sender, adapts):
    """Each report has its own noise, as the predictor would see it."""
    address, session, start = answer_of(sender)
    channel, rng = (
        first_channel(waveform, ChannelSpec(waveform.users, waveform.antennas), Room()),
        np.random.default_rng(0),
    )
    noise = 0.01 * rng.standard_normal((61, *channel.shape, 2), np.float32).view(np.complex64)
    bits, information = (8, 1.0) if adapts else (2, 0.65)  # an adapting link goes to its fastest
    words = bits * waveform.vectors // ldpc.LENGTH
    earlier = tuple((age, 2**words - 1) for age in range(1, 9))
    answer = Acknowledgement(1, session, 0, 2**words - 1, information, 0, 0, earlier).pack(words)
    with zmq.Context() as context, context.socket(zmq.PUSH) as port:
        port.linger = port.sndtimeo = 0
        port.connect(address)
        for frame in itertools.takewhile(lambda _: sender.poll() is None, itertools.count()):
            due = start + (frame + 1) * waveform.samples / rate + RECEIVER_SECONDS / 2
            time.sleep(max(0, due - time.monotonic()))
            rows = channel + noise[frame % len(noise), ..., 0]
            for user in range(waveform.users * bool(port.poll(0, zmq.POLLOUT))):
                facts = (
                    frame * waveform.symbols,
                    waveform.symbols,
                    user,
                    1e-3,
                    waveform.report_carriers,
                )
                own = rows[None, :, user, None] if waveform.carries_packets else rows[:, user, None]
                if port.poll(0, zmq.POLLOUT):
                    port.send(native_format.encode(Update(own, *facts, answer * bool(session))))


def on_air(arguments, python, method, rate, seconds, **more):
    """Returns the processor's seconds for each sample."""
    link = {
        name: getattr(arguments, name)
        for name in ("users", "antennas", "waveform", "frame_symbols")
    }
    waveform, stolen = make_waveform(**link), stolen_seconds()
    options = (
        link
        | more
        | {"method": method, "threads": arguments.threads, "max_delay": arguments.max_delay}
    )
    options |= {"frequency": 1e9, "sample_rate": rate, "device_args": device()}
    options |= {"csi_address": "tcp://127.0.0.1:*", "payload": arguments.payload}
    command = [python, Path(__file__).with_name("sender.py"), json.dumps([options, seconds])]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as sender:
        report(waveform, rate, sender, bool(more))
        own = answer_of(sender)
    cost = own["cpu"] / (own["frames"] * waveform.samples)
    print(
        f"{method} at {rate / 1e6:g} Msample/s for {seconds} s: {own['underflows']} underflows, "
        f"{own['skipped_frames']} frames skipped; {own['cpu'] / seconds:.2f} cores, "
        f"{1e9 * cost:.0f} ns a sample; peak {own['peak']:.0f} MB; "
        f"{(stolen_seconds() - stolen) / seconds:.2f} cores stolen; "
        f"{own['modulation']} at the end; "
        f"reports {np.median(own['ages']) * waveform.samples / rate * 1e3:.0f} ms old",
        flush=True,
    )
    return cost


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--waveform", default="ofdm")
    parser.add_argument("--payload", default="packets", help="which keeps every queue full")
    parser.add_argument("--frame-symbols", type=int, default=0)
    parser.add_argument("--users", type=int, default=16)
    parser.add_argument("--antennas", type=int, default=8)
    parser.add_argument("--method", default="ci-fast")
    parser.add_argument("--adapt", action="store_true", help="fair schedule, automatic modulation")
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--max-delay", type=lambda s: s if s == "auto" else float(s), default=0.1)
    parser.add_argument("--rates", type=float, nargs="+", default=[2e6])
    parser.add_argument("--seconds", type=int, default=60, help="for each rate")
    parser.add_argument("--against", metavar="PYTHON", help="of an earlier release, for ci-triage")
    parser.add_argument("--inside", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if not arguments.inside:
        with tempfile.TemporaryDirectory() as folder:
            command = Bench(Path(folder)).command(sys.executable, *sys.argv, "--inside")
            return subprocess.call(command)
    if not has_only_loopback():
        return "UHD is opened only in a namespace that has nothing but loopback"
    more = {"schedule": "fair", "order": "auto"} if arguments.adapt else {}
    for rate in arguments.rates:
        cost = on_air(arguments, sys.executable, arguments.method, rate, arguments.seconds, **more)
    if arguments.against:
        arguments.max_delay = 0.3  # its frames last longer, at a rate that it holds
        earlier = on_air(arguments, arguments.against, "ci-triage", 4e5, 10)
        print(
            f"that is {cost / earlier:.3f} of the earlier release's processor time for each sample"
        )
    return 0


if __name__ == "__main__":
    raise SystemExit(main())
