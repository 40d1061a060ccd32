"""The manual's examples run. Those marked `sh` need a radio, root or minutes, so are parsed."""

import os
import re
import shlex
import sys
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from gnuradio import ciprecode
from gnuradio.ciprecode.options.parser import Parser

from support.arrays import ROOT, psk
from support.commands import background, finish, free_address, run
from support.graphs import Rig

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)


def examples(page, *kinds):
    found = re.findall(r"^```(.*?)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)
    return [(kind, text) for kind, text in found if kind in kinds]


@pytest.mark.parametrize(
    "page", [p for p in PAGES if examples(p, "python", "console")], ids=lambda p: p.stem
)
def test_examples_run(page, tmp_path, bench):
    path = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
    for _, text in examples(page, "python mine.py"):
        assert text in (ROOT / "examples/my_precoder.py").read_text()
        (tmp_path / "mine.py").write_text(text)
    for kind, text in examples(page, "python", "console"):
        script = re.sub(r"^\$ ", "", text, flags=re.MULTILINE) + "wait"
        command = [sys.executable, "-c", text] if kind == "python" else ["bash", "-ec", script]
        # In a namespace of its own, the default port is sure to be free.
        result = run(bench.command(*command), cwd=tmp_path, env=os.environ | {"PATH": path})
        assert kind == "python" or result.stdout


@pytest.mark.parametrize("index", [0, 1], ids=["publisher", "ten lines"])
def test_the_senders_drive_a_precoder(rng, index):
    address, symbols = free_address(), psk(rng, 4, 1000, 2)
    code = examples(ROOT / "docs/csi.md", "python sender")[index][1].replace(
        "tcp://127.0.0.1:5555", address
    )
    with background([sys.executable, "-c", code]) as process, Rig(symbols, address) as rig:
        np.testing.assert_allclose(rig.output(), symbols / 2**0.5, atol=1e-5)
        finish(process)


def test_the_other_commands_parse():
    scripts = [text for page in PAGES for _, text in examples(page, "sh")]
    lines = re.findall(
        r"^(?:ciprecode|scripts/run) (.*)",
        "".join(scripts).replace("\\\n", "").replace("$link ", ""),
        re.MULTILINE,
    )
    assert len(lines) >= 5
    for line in lines:
        command, *arguments = shlex.split(line, comments=True)
        parser = Parser(allow_abbrev=False)
        import_module(f"gnuradio.ciprecode.cli.{command}").configure(parser)
        assert parser.parse_known_args(arguments)[1] == []


@every_page
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.is_file()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_every_public_name_is_in_the_manual():
    manual = "".join(page.read_text() for page in PAGES)
    assert [name for name in dir(ciprecode) if name[0] != "_" and name not in manual] == []
