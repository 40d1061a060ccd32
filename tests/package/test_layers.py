import re

from support.arrays import ROOT

LAYERS = re.findall(r"^\| `(\w+)` \|", (ROOT / "docs/architecture.md").read_text(), re.MULTILINE)


def test_imports_point_only_up():
    for rank, layer in enumerate(LAYERS):
        for path in (ROOT / "python/ciprecode" / layer).rglob("*.py"):
            imported = set(re.findall(r"from \.\.+(\w+)", path.read_text()))
            assert not imported & set(LAYERS[rank + 1 :]), path


def test_every_folder_has_its_layer_and_the_tests_mirror_them():
    folders = {path.parent.name for path in (ROOT / "python/ciprecode").glob("*/__init__.py")}
    assert folders == set(LAYERS)
    assert {path.parent.name for path in (ROOT / "tests").glob("*/test_*.py")} - folders == {
        "package"
    }


def test_the_architecture_names_files_that_exist():
    named = re.findall(r"`(\w+/[\w/]+\.(?:py|cc|h))`", (ROOT / "docs/architecture.md").read_text())
    places = ROOT, ROOT / "lib", ROOT / "python/ciprecode"
    assert len(named) > 20
    assert [name for name in named if not any((place / name).exists() for place in places)] == []
