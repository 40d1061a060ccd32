"""A socket that connects finds its peer again after the peer's host has lost power."""

import sys
from pathlib import Path

import pytest

from support.arrays import ROOT
from support.commands import run
from support.virtual_radio import isolated


@pytest.mark.parametrize(
    ("scene", "outcome"),
    [
        ("pull", "{'csi_disconnects': 1}"),
        ("sub", "{'csi_disconnects': 1}"),
        ("idle publisher", "[2.0]"),
        ("busy receiver", "fresh"),
    ],
)
def test_a_peer_that_comes_back_is_found(scene, outcome):
    script = ROOT / "tests/support/power_cut.py", Path("/proc/self/ns/net").readlink(), scene
    command = isolated("env", f"PYTHONPATH={ROOT / 'tests'}", sys.executable, *script)
    assert run(command).stdout.strip() == outcome
