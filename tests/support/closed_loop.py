"""transmitter -> virtual USRP -> channel -> virtual USRPs -> receivers -> ZMQ -> transmitter.

Run it inside the namespace. Each radio is its own process; this one is the air between their FIFOs.
The transmitter stalls once.
"""

import json
import os
import sys
import threading
from contextlib import ExitStack, suppress
from pathlib import Path
from queue import Queue

import numpy as np

from .commands import cli_background, finish
from .virtual_radio import device

CHANNEL = np.array([[1, 0.2j, -0.3], [0.3, -1j, 0.4], [0.2j, 0.4, 1], [0.7, 0.6j, -0.6j]])
SETTINGS = "--users 4 --antennas 3 --frequency 1e9 --rate 2e5 --json"
CHUNK = 8000


def carry(source, queues):
    """With tables, since five radios must share the machine with it."""
    rng, users = np.random.default_rng(0), np.arange(4)[:, None]
    noise = (rng.normal(scale=0.005, size=(4, 64 * CHUNK, 2)) @ [1, 1j] + 0.02).astype("c8")
    turns = np.exp(2j * np.pi * (6 * users - 9) * np.arange(CHUNK) / CHUNK).astype("c8")
    with source.open("rb") as air:
        while data := air.read(CHUNK * 24):
            received = CHANNEL.astype("c8") @ np.frombuffer(data, "c8").reshape(-1, 3).T
            count, start = received.shape[1], rng.integers(63 * CHUNK)
            received = received * turns[:, :count] + noise[:, start : start + count]
            for user, queue in enumerate(queues):
                queue.put(0.3 * (user + 1) * received[user])
    for queue in queues:
        queue.put(None)


def deliver(queue, antenna):
    with suppress(BrokenPipeError), antenna:
        while (samples := queue.get()) is not None:
            antenna.write(samples.tobytes())


def run_rig(folder, transmitter, receivers):
    """Each is given as its own options. Returns what each process reported."""
    paths = [folder / name for name in ("air", "0", "1", "2", "3")]
    for path in paths:
        os.mkfifo(path)
    with ExitStack() as stack:

        def start(command, options, **radio):
            words = command, SETTINGS, options, "--device-args", device(**radio)
            return stack.enter_context(cli_background(*words))

        queues = [Queue() for _ in CHANNEL]
        listening = [
            start(f"receive --source usrp --user {user}", options, rx=paths[1 + user])
            for user, options in enumerate(receivers)
        ]
        for path, queue in zip(paths[1:], queues, strict=True):
            threading.Thread(target=deliver, args=(queue, path.open("wb")), daemon=True).start()
        threading.Thread(target=carry, args=(paths[0], queues), daemon=True).start()
        sending = start("transmit --sink usrp --max-delay 0.3", transmitter, tx=paths[0], stall=5)
        return [json.loads(finish(process)) for process in (sending, *listening)]


if __name__ == "__main__":
    print(json.dumps(run_rig(Path(sys.argv[1]), sys.argv[2], sys.argv[3:])))
