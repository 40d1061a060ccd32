"""What editors, mypy and `help` show of the public names."""

import doctest
import inspect
import shutil
import sys
from dataclasses import MISSING, fields

import pytest
from gnuradio import ciprecode
from gnuradio.ciprecode.flowgraphs.usrp_transmitter import _TransmitterKeywords
from gnuradio.ciprecode.link.settings import ReceiverSettings, TransmitterSettings
from gnuradio.ciprecode.precoding.methods import METHODS
from gnuradio.ciprecode.radio.settings import RadioSettings
from gnuradio.ciprecode.waveforms.settings import WaveformSettings

from support.arrays import ROOT
from support.commands import run


@pytest.mark.parametrize("name", sorted({*ciprecode.__all__, "plot"} - {"usrp_transmitter"}))
def test_each_docstrings_example_runs(name, tmp_path, monkeypatch):
    shutil.copy(ROOT / "tests/data/recording-timed-3.csi", tmp_path / "room.csi")
    shutil.copy(ROOT / "tests/data/results-3.csv", tmp_path / "results.csv")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(METHODS, "matched", None)  # so that it is taken out again
    names = {each: getattr(ciprecode, each) for each in [*ciprecode.__all__, "plot"]}
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(names[name]), names, name, "", 0)
    failed, tried = doctest.DocTestRunner().run(example)
    assert (failed, tried > 0) == (0, True)


@pytest.mark.parametrize(
    ("block", "kinds"),
    [
        ("transmitter_c", [WaveformSettings, TransmitterSettings]),
        ("receiver_c", [WaveformSettings, ReceiverSettings]),
        ("usrp_transmitter", [RadioSettings]),
    ],
)
def test_a_block_names_each_setting_with_its_default(block, kinds):
    named = inspect.signature(getattr(ciprecode, block)).parameters
    for field in (field for kind in kinds for field in fields(kind)):
        default = inspect.Parameter.empty if field.default is MISSING else field.default
        assert named[field.name].default == default


def test_the_radio_declares_all_keywords_of_the_transmitter():
    named = inspect.signature(ciprecode.transmitter_c).parameters
    assert set(_TransmitterKeywords.__annotations__) == set(named)


def test_mypy_sees_the_signatures(tmp_path):
    program = "import ciprecode\nciprecode.transmitter_c(csi_adress='')\nciprecode.Precoder('4')\n"
    (path := tmp_path / "mine.py").write_text(program)
    said = run([sys.executable, "-m", "mypy", "python/ciprecode", path], status=1, cwd=ROOT).stdout
    assert 'did you mean "csi_address"' in said
    assert 'to "Precoder" has incompatible type "str"' in said


def test_importing_the_package_loads_nothing_else():
    code = "import sys; from gnuradio import ciprecode; print('numpy' in sys.modules)"
    assert run([sys.executable, "-c", code]).stdout == "False\n"


def test_the_menus_of_grc_have_every_built_in_method(tmp_path):
    for block in (ROOT / "grc").glob("*.yml"):
        (tmp_path / block.name).write_text(block.read_text().replace(", 'zf']", "]"))
    run([sys.executable, ROOT / "scripts/update_grc.py", tmp_path])
    assert [
        p.name for p in tmp_path.iterdir() if p.read_text() != (ROOT / "grc" / p.name).read_text()
    ] == []
