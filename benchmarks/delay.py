"""A small packet's delay, from a datagram at the transmitter to the one at a receiver.

Both commands run in real time on virtual USRPs, with 16 users on 8 antennas, of whom one listens.
The script restarts itself in a network namespace with only loopback. Arguments go to `transmit`.
"""

import os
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

LINK, PACKETS, WARM_UP = "--users 16 --antennas 8 --frequency 1G --rate 2M", 400, 15
ROW = np.exp(1j * np.arange(8)).astype(np.complex64) / 3


def carry(sent, heard):
    with suppress(BrokenPipeError), heard.open("wb", 0) as antenna, sent.open("rb") as air:
        while data := air.read(2000 * 64):
            antenna.write((np.frombuffer(data, np.complex64).reshape(-1, 8) @ ROW).tobytes())


def measure(folder, options):
    sent, heard, delays = folder / "sent", folder / "heard", []
    for path in (sent, heard):
        os.mkfifo(path)
    threading.Thread(target=carry, args=(sent, heard), daemon=True).start()
    sending = "transmit --sink usrp --method ci-fast --udp-in 7000", LINK, *options
    with (
        socket.socket(type=socket.SOCK_DGRAM) as own,
        cli_background("receive --source usrp --udp-out 7001", LINK, "--args", device(rx=heard)),
        cli_background(*sending, "--args", device(tx=sent)),
    ):
        own.bind(("127.0.0.1", 7001))
        own.settimeout(5)
        time.sleep(WARM_UP)
        for pause in np.random.default_rng(0).uniform(0, 0.01, PACKETS):
            time.sleep(pause)
            started = time.monotonic()
            own.sendto(bytes(64), ("127.0.0.1", 7000))
            own.recv(64)
            delays.append(1e3 * (time.monotonic() - started))
    print("median {:.0f} ms, 99th percentile {:.0f} ms".format(*np.percentile(delays, [50, 99])))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        if "SOAPY_SDR_PLUGIN_PATH" not in os.environ or not has_only_loopback():
            raise SystemExit(subprocess.call(Bench(Path(name)).command(sys.executable, *sys.argv)))
        measure(Path(name), sys.argv[1:])
