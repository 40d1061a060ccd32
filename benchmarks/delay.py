"""The closed loop in real time: a small packet's delay, and the age of the CSI on the air.

`transmit` and `receive` run on virtual USRPs, and this process is the air between them. The script
restarts itself in a network namespace with only loopback. Further arguments go to `transmit`.
"""

import argparse
import json
import os
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

import numpy as np

from support.commands import cli_background
from support.virtual_radio import Bench, device, has_only_loopback

PACKETS, WARM_UP = 600, 8


def carry(sent, heard, antennas, listeners):
    turns = np.outer(np.arange(antennas), 1 + 2 * np.pi * np.arange(listeners) / antennas)
    channel = (np.exp(1j * turns) / antennas**0.5).astype(np.complex64)
    with suppress(BrokenPipeError), heard.open("wb", 0) as out, sent.open("rb") as air:
        while data := air.read(8 * antennas * 500):
            out.write((np.frombuffer(data, np.complex64).reshape(-1, antennas) @ channel).tobytes())


def delay_of_a_packet(own):
    started, word = time.monotonic(), os.urandom(64)
    own.sendto(word, ("127.0.0.1", 7000))
    with suppress(TimeoutError):
        while own.recv(64) != word:
            pass
        return 1e3 * (time.monotonic() - started)
    return np.inf


def measure(folder, arguments, options):
    sent, heard, delays = folder / "sent", folder / "heard", []
    for path in (sent, heard):
        os.mkfifo(path)
    air = sent, heard, arguments.antennas, arguments.listeners
    threading.Thread(target=carry, args=air, daemon=True).start()
    link = (
        f"--users {arguments.users} --antennas {arguments.antennas} --rate {arguments.rate} "
        "--frequency 1G --frame-duration 4ms --modulation auto"
    )
    everyone = ",".join(map(str, range(arguments.listeners)))
    receiving = f"receive --source usrp --udp-out 7100 --user {everyone}", link
    sending = "transmit --sink usrp --method ci-fast --schedule fair --udp-in 7000 --json", link
    with (
        socket.socket(type=socket.SOCK_DGRAM) as own,
        cli_background(*receiving, "--args", device(rx=heard)),
        cli_background(*sending, *options, "--args", device(tx=sent)) as transmitter,
    ):
        own.bind(("127.0.0.1", 7100))
        own.settimeout(1)
        time.sleep(WARM_UP)
        for pause in np.random.default_rng(0).uniform(0, 0.01, PACKETS):
            time.sleep(pause)
            delays.append(delay_of_a_packet(own))
        transmitter.send_signal(signal.SIGINT)
        figures = json.loads(transmitter.communicate()[0])
    median, worst = np.percentile(delays, [50, 99], method="nearest")
    ages = [age for age in figures["csi_age_frames"] if age]
    print(
        f"delay: median {median:.0f} ms, 99th percentile {worst:.0f} ms; the last reports were "
        f"{ages} frames old; {figures['underflows']} underflows in {figures['frames']} frames"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--users", type=int, default=16)
    parser.add_argument("--antennas", type=int, default=8)
    parser.add_argument("--listeners", type=int, default=1, help="users that have a receiver")
    parser.add_argument("--rate", default="2M")
    given = parser.parse_known_args()
    with tempfile.TemporaryDirectory() as name:
        if "SOAPY_SDR_PLUGIN_PATH" not in os.environ or not has_only_loopback():
            raise SystemExit(subprocess.call(Bench(Path(name)).command(sys.executable, *sys.argv)))
        measure(Path(name), *given)
