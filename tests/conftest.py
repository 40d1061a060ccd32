import numpy as np
import pytest
from hypothesis import settings

from support.commands import CIPRECODE, run, words
from support.virtual_radio import Bench

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=200
)
settings.load_profile("seeded")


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
