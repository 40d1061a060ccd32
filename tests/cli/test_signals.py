"""Ctrl-C, SIGTERM and SIGHUP end every command with its summary."""

import json
import os
import pty
import signal
import subprocess
import sys

import pytest

from support.commands import (
    CIPRECODE,
    PATIENCE,
    background,
    cli_background,
    finish,
    free_address,
    run,
    wait_for_flowgraph,
    wait_for_work,
)
from support.graphs import native, problem, sender


@pytest.mark.parametrize(
    ("command", "stop", "summary"),
    [
        ("transmit --symbols 0", signal.SIGHUP, "vectors"),
        ("bench --seconds 100", signal.SIGTERM, "10 users on 8 antennas"),
        ("sweep --snr-db 0:300 --json", signal.SIGTERM, '"points"'),
        ("paper --out {}", signal.SIGHUP, "the same command resumes"),
    ],
)
def test_busy_commands(tmp_path, command, stop, summary):
    with cli_background(command.format(tmp_path)) as process:
        wait_for_work(process)
        process.send_signal(stop)
        assert summary in finish(process, 130)


@pytest.mark.parametrize(
    ("command", "summary"), [("record {}/a.csi --address", "recorded"), ("inspect", "3 x 2")]
)
def test_listening_commands(tmp_path, command, summary):
    address, message = free_address(), native(problem(20_000)[0], 0)
    arguments = "csi", command.format(tmp_path), address, "--seconds 100"
    with sender(address) as socket, cli_background(*arguments) as process:
        socket.sndhwm = 1
        for _ in range(60):  # more than the queues hold, so some have been read
            socket.send(message)
        process.send_signal(signal.SIGHUP)
        assert summary in finish(process, 130)


def test_a_closed_terminal_still_leaves_the_result():
    screen, terminal = pty.openpty()
    command = [*CIPRECODE, "loopback", "--json", "--symbols", "1e10"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=terminal) as process:
        os.read(screen, 100)
        os.close(screen)
        process.send_signal(signal.SIGHUP)
        out, _ = process.communicate(timeout=PATIENCE)
    os.close(terminal)
    assert (process.returncode, json.loads(out)["interrupted"]) == (130, True)


def test_nohup_is_respected():
    with background(["nohup", *CIPRECODE, "transmit", "--seconds", "1"]) as process:
        wait_for_flowgraph(process)
        process.send_signal(signal.SIGHUP)
        assert "vectors" in finish(process, 0)


INTERRUPTED_SCRIPT = """
import os, signal, subprocess, numpy as np
from gnuradio import ciprecode

rng = np.random.default_rng(0)
channel, symbols = rng.normal(size=(10, 8, 2)) @ [1, 1j], 1j ** rng.integers(4, size=(5000, 10))
precoder, heard = ciprecode.Precoder(solver="osqp"), 0
for attempt in range(40):
    try:
        subprocess.Popen(["sh", "-c", f"sleep 0.0{30 + attempt}; kill -INT {os.getpid()}"])
        for _ in range(3):
            precoder.precode(channel, symbols)
    except KeyboardInterrupt:
        heard += 1
    else:
        break
print(heard)
"""


def test_osqp_swallows_no_ctrl_c():
    assert run([sys.executable, "-c", INTERRUPTED_SCRIPT]).stdout.split()[-1] == "40"


def test_an_interrupt_that_lands_in_a_finaliser_is_not_lost():
    code = """
import os, signal, time
from gnuradio.ciprecode.common import signals
signals.interrupt_on_all()
class Unlucky:
    def __del__(self):
        os.kill(os.getpid(), signal.SIGTERM)
        time.sleep(1)
try:
    Unlucky()
    time.sleep(20)
except KeyboardInterrupt:
    print("stopped")
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "stopped\n"


def test_a_signal_that_another_thread_takes_does_not_cut_a_tick_short():
    """A tick asks the workers for figures, and half an exchange would hang the next one."""
    code = """
import signal, threading, time
from gnuradio import blocks
from gnuradio.ciprecode.common import signals
from gnuradio.ciprecode.flowgraphs.runner import Flowgraph
signals.interrupt_on_all()
(older := threading.Thread(target=time.sleep, args=[60], daemon=True)).start()
def tick():
    signal.pthread_kill(older.ident, signal.SIGTERM)
    time.sleep(0.2)
    print("whole")
graph = Flowgraph()
graph.connect(blocks.null_source(1), blocks.null_sink(1))
graph.execute(tick, 5)
print(graph.interrupted)
"""
    assert run([sys.executable, "-c", code]).stdout.split() == ["whole", "True"]
