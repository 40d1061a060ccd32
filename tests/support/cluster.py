"""Runs a sweep on a Dask scheduler and a worker, which is killed in mid-run and replaced.

Run it inside the namespace, in the folder of the sweep. It prints what the sweep prints.
"""

import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

ADDRESS, RESULTS = "tcp://127.0.0.1:8786", Path("r.csv")

with ExitStack() as stack:
    elsewhere = stack.enter_context(tempfile.TemporaryDirectory())  # where no method's file lies

    def start(*words, **options):
        process = stack.enter_context(subprocess.Popen([sys.executable, "-m", *words], **options))
        stack.callback(process.kill)
        return process

    local = "--host", "127.0.0.1", "--no-dashboard"
    quiet = {"cwd": elsewhere, "stderr": subprocess.DEVNULL}
    start("distributed.cli.dask_scheduler", *local, "--dashboard-address", "127.0.0.1:0", **quiet)
    worker = "distributed.cli.dask_worker", ADDRESS, "--nthreads", "1", "--no-nanny", *local
    first = start(*worker, **quiet)
    sweep = start("gnuradio.ciprecode", *sys.argv[1:], "--cluster", ADDRESS, "--out", RESULTS)
    while sweep.poll() is None and not (RESULTS.exists() and RESULTS.read_text().count("\n") > 2):
        time.sleep(0.01)
    first.kill()
    assert RESULTS.read_text().count("\n") < 10, "the sweep ended before the worker did"
    start(*worker, **quiet)
    status = sweep.wait()
raise SystemExit(status)
