"""Runs a scene on a Dask scheduler and its workers, and prints what the sweeps print.

Run it inside the namespace, in the folder of the sweep, with a scene and the sweep's words.
"""

import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

ADDRESS, RESULTS = "tcp://127.0.0.1:8786", Path("r.csv")
LOCAL = "--host", "127.0.0.1", "--no-dashboard"
WITHOUT_PACKAGE = (
    "import runpy, sys; sys.modules['gnuradio'] = None; "
    "runpy.run_module(sys.argv.pop(1), run_name='__main__')"
)


def start(*words, **options):
    process = stack.enter_context(subprocess.Popen([sys.executable, *words], **options))
    stack.callback(process.kill)
    return process


def start_dask(*words, has_package):
    how = ["-m"] if has_package else ["-c", WITHOUT_PACKAGE]
    return start(*how, *words, *LOCAL, cwd=elsewhere, stderr=subprocess.DEVNULL)


def start_worker(has_package=True):
    words = "distributed.cli.dask_worker", ADDRESS, "--nthreads", "1", "--no-nanny"
    return start_dask(*words, has_package=has_package)


def start_sweep():
    return start("-m", "gnuradio.ciprecode", *sys.argv[2:], "--cluster", ADDRESS, "--out", RESULTS)


def a_worker_is_killed():
    first, sweep = start_worker(), start_sweep()
    while sweep.poll() is None and not (RESULTS.exists() and RESULTS.read_text().count("\n") > 2):
        time.sleep(0.01)
    first.kill()
    assert RESULTS.read_text().count("\n") < 10, "the sweep ended before the worker did"
    start_worker()
    return sweep.wait()


def a_helper_is_edited():
    start_worker()
    assert start_sweep().wait() == 0
    Path("helper.py").write_text("SIGN = -1")
    return start_sweep().wait()


def a_worker_lacks_the_package():
    start_worker(has_package=False)
    return start_sweep().wait()


with ExitStack() as stack:
    elsewhere = stack.enter_context(tempfile.TemporaryDirectory())  # where no method's file lies
    scheduler = "distributed.cli.dask_scheduler", "--dashboard-address", "127.0.0.1:0"
    start_dask(*scheduler, has_package=False)
    status = globals()[sys.argv[1]]()
raise SystemExit(status)
