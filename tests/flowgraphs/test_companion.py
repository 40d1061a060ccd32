"""Setting up GRC, whose configuration differs from one build of GNU Radio to another."""

from pathlib import Path

import pytest
from gnuradio import gr
from gnuradio.ciprecode.flowgraphs import companion
from gnuradio.grc.core import Config


class Debian12:
    def __init__(self, version, version_parts=None, name=None, prefs=None):
        self.block_paths = [Path(gr.prefix(), "blocks")]


class CondaForge:
    def __init__(self, version, install_prefix, version_parts=None, name=None, prefs=None):
        self.block_paths = [Path(install_prefix, "blocks")]


@pytest.mark.parametrize("build", [Debian12, CondaForge])
def test_the_blocks_are_added_only_where_grc_lacks_them(tmp_path, monkeypatch, build):
    monkeypatch.setattr(Config, "Config", build)
    monkeypatch.setattr(gr, "prefix", lambda: str(tmp_path))
    monkeypatch.delenv("GRC_BLOCKS_PATH", raising=False)
    assert companion.environment()["GRC_BLOCKS_PATH"] == str(companion.BLOCKS)
    (tmp_path / "blocks").mkdir()
    (tmp_path / "blocks/ciprecode_precoder_cc.block.yml").touch()
    assert "GRC_BLOCKS_PATH" not in companion.environment()
