import os
import signal

import numpy as np
import pytest
from hypothesis import settings

from support.commands import CIPRECODE, run, words
from support.virtual_radio import Bench

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=200
)
settings.load_profile("seeded")


def pytest_configure():
    """Lets the commands under test hear the signals that `nohup` or `&` made the suite ignore."""
    for number in (signal.SIGHUP, signal.SIGINT):
        if signal.getsignal(number) == signal.SIG_IGN:
            signal.signal(number, lambda *_: None)  # unlike SIG_IGN, a handler ends at exec


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in filter(_needs_real_time, items):
        item.add_marker(pytest.mark.xdist_group("radio"))  # the largest group, so it starts first


def pytest_runtest_setup(item):
    """Side by side, other tests give way to those of the radio."""
    if "PYTEST_XDIST_WORKER" in os.environ and not _needs_real_time(item):
        os.nice(max(7 - os.nice(0), 0))  # only root may raise a priority


def _needs_real_time(item):
    return item.path.parent.name in ("radio", "rehearsal", "flowgraphs")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(scope="session")
def bench(tmp_path_factory):
    return Bench(tmp_path_factory.mktemp("virtual_usrp"))


@pytest.fixture
def on_air(bench):
    """Runs a command where it can open the virtual USRP."""
    return lambda *parts, status=0: run(bench.command(*CIPRECODE, *words(*parts)), status)
