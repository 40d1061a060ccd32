"""Running the product as a user does."""

import json
import os
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

from . import forked

CIPRECODE = [sys.executable, "-m", "gnuradio.ciprecode"]
PATIENCE = 120  # seconds: a guard against hangs, not a measure of speed


def words(*parts):
    """Splits strings at spaces; paths and numbers stay whole."""
    return [w for part in parts for w in (part.split() if isinstance(part, str) else [str(part)])]


def run(command, status=0, timeout=PATIENCE, **options):
    result = subprocess.run(command, capture_output=True, text=True, timeout=timeout, **options)
    return _checked(result, status)


def _checked(result, status):
    assert result.returncode == status, result.stdout + result.stderr
    assert "Traceback" not in result.stderr, result.stderr
    return result


def cli(*parts, status=0, cwd=None):
    return _checked(forked.run_module(CIPRECODE[-1], words(*parts), PATIENCE, cwd), status)


def cli_json(*parts, **options):
    return json.loads(cli(*parts, "--json", **options).stdout)


@contextmanager
def background(command):
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def cli_background(*parts):
    return background([*CIPRECODE, *words(*parts)])


def finish(process, status=0):
    out, errors = process.communicate(timeout=PATIENCE)
    assert process.returncode == status, out + errors
    assert "Traceback" not in errors, errors
    return out


def wait_until(condition, step=0.01):
    deadline = time.monotonic() + PATIENCE / 4
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(step)


def wait_for_flowgraph(process):
    """GNU Radio names each thread after its block."""

    def running():
        assert process.poll() is None, process.stderr.read()
        try:
            return any(
                "ciprecode_" in name.read_text()
                for name in Path(f"/proc/{process.pid}/task").glob("*/comm")
            )
        except OSError:  # a thread ended meanwhile
            return False

    wait_until(running)


def wait_for_work(process, seconds=3.0):
    """Until it has used more processor time than starting takes."""

    def used():
        ticks = Path(f"/proc/{process.pid}/stat").read_text().split()[13:15]
        return sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK")

    wait_until(lambda: used() > seconds)


def free_address():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"
