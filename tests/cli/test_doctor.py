"""The fixes that `ciprecode doctor` prescribes."""

import runpy
import sys

import pytest


@pytest.mark.parametrize("conda", [False, True])
def test_a_fix_uses_the_packages_that_this_python_sees(tmp_path, monkeypatch, conda):
    if conda:
        (tmp_path / "conda-meta").mkdir()
    with monkeypatch.context() as patch:
        patch.setattr(sys, "base_prefix", str(tmp_path))
        patch.delitem(sys.modules, "gnuradio.ciprecode.cli.doctor", raising=False)
        checks = runpy.run_module("gnuradio.ciprecode.cli.doctor")["CHECKS"]
    fixes = {check.name: check.fix for check in checks}
    if conda:
        assert fixes["GRC window"] == f"conda install -p {tmp_path} -c conda-forge gnuradio-grc"
        assert [name for name in fixes if "apt" in fixes[name].split()] == ["UHD's udev rules"]
    else:
        assert fixes["GRC window"] == "sudo apt install gir1.2-gtk-3.0"
