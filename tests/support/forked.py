"""A command in a process that is forked with the libraries loaded, which saves a second each time.

Commands on the air, in the background and in the manual start a fresh interpreter.
"""

import multiprocessing
import os
import runpy
import subprocess
import sys
import tempfile
from pathlib import Path
from unittest import mock

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(
    ["scipy.fft", "scipy.special", "zmq.auth", "zmq.utils.monitor", "gnuradio.digital", "sigmf"]
)


def run_module(module, arguments, timeout, cwd=None):
    with tempfile.TemporaryDirectory() as folder:
        streams = [Path(folder, name) for name in ("out", "errors")]
        process = _CONTEXT.Process(target=_main, args=(module, arguments, streams, cwd))
        with mock.patch.dict(os.environ, OPENBLAS_NUM_THREADS="1"):  # as the command sets it
            process.start()
        try:
            process.join(timeout)
            assert process.exitcode is not None, f"{arguments} did not end"
        finally:
            process.kill()
        texts = (path.read_text() for path in streams)
        return subprocess.CompletedProcess(arguments, process.exitcode, *texts)


def _main(module, arguments, streams, cwd):
    for number, path in enumerate(streams, 1):
        os.dup2(os.open(path, os.O_WRONLY | os.O_CREAT), number)
    os.chdir(cwd or ".")
    sys.argv[1:] = arguments
    runpy.run_module(module, run_name="__main__")
