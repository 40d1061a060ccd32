"""A receiver in a worker process, against the same receiver in this one."""

import os
import signal
import sys
from pathlib import Path

import numpy as np
import pytest
from gnuradio.ciprecode.common.workers import Worker
from gnuradio.ciprecode.csi.wire import status
from gnuradio.ciprecode.link.receiver import Receiver
from gnuradio.ciprecode.link.remote_receiver import RemoteReceiver

from support.commands import background, wait_until
from support.signals import clean_channel, make_waveform, transmitter_for

WAVEFORM = make_waveform(2, 2, waveform="ofdm")


def workers():
    children = Path(f"/proc/self/task/{os.getpid()}/children").read_text().split()
    return [int(pid) for pid in children if b"serve" in Path(f"/proc/{pid}/cmdline").read_bytes()]


def test_a_worker_gives_what_the_receiver_gives(rng, caplog):
    channel, sent = clean_channel(WAVEFORM), [rng.bytes(700) for _ in range(9)]
    link = transmitter_for(WAVEFORM, "ci", channel, payload="packets", retries=0)
    assert all(link.packets.send(1, packet) for packet in sent)
    samples = np.vstack([*map(link.frame, range(12)), link.silence()]) @ channel[1]
    samples[-5] = np.nan
    here, there, packets = Receiver(WAVEFORM, 1), RemoteReceiver(Worker(), WAVEFORM, 1), []
    for part in np.array_split(samples.astype(np.complex64), 7):
        batch = there.take(part)
        assert [len(report) for report in batch.reports] == list(map(len, here.take(part).reports))
        packets += batch.packets
    assert packets == sent
    assert there.metrics(1e6) == here.metrics(1e6)
    assert status.encode(there.status()) == status.encode(here.status())
    assert caplog.text.count("NaN or huge samples") == 2


def test_a_worker_ends_with_its_owner_and_its_death_is_an_error():
    before = set(workers())
    receiver = RemoteReceiver(Worker(), WAVEFORM, 0)
    (process,) = set(workers()) - before
    del receiver
    assert process not in workers()

    receiver = RemoteReceiver(Worker(), WAVEFORM, 0)
    os.kill(*set(workers()) - before, signal.SIGKILL)
    with pytest.raises(OSError, match="user 0's receiver has ended"):
        receiver.take(np.zeros(10**6, np.complex64))


def test_a_busy_worker_ends_when_its_parent_is_killed():
    program = """
import re, sys, time
from gnuradio.ciprecode.common.workers import Worker
worker = Worker()
worker.submit(lambda: (print("busy"), re.match("(a*)*b", "a" * 99)))  # which keeps the GIL
print(worker.process.pid, flush=True)
time.sleep(600)
"""
    with background([sys.executable, "-c", program]) as parent:
        status = Path(f"/proc/{int(parent.stdout.readline())}/cmdline")
        assert parent.stderr.readline() == "busy\n"

    def is_gone():
        try:
            return not status.read_bytes()
        except OSError:
            return True

    try:
        wait_until(is_gone)
    finally:
        if not is_gone():
            os.kill(int(status.parent.name), signal.SIGKILL)


def test_a_worker_names_a_crash_and_passes_on_a_users_mistake():
    worker = Worker()
    with pytest.raises(ValueError, match="invalid literal"):
        worker.call(int, "x")
    with pytest.raises(OSError, match="Segmentation fault"):
        worker.call(signal.raise_signal, signal.SIGSEGV)
