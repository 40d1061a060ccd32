import re

from support.arrays import ROOT

LAYERS = [
    "precoding",
    "coding",
    "channels",
    "csi",
    "waveforms",
    "link",
    "radio",
    "blocks",
    "flowgraphs",
    "studies",
    "cli",
]


def test_imports_point_only_up():
    for rank, layer in enumerate(LAYERS):
        for path in (ROOT / "python/ciprecode" / layer).rglob("*.py"):
            imported = set(re.findall(r"from \.\.+(\w+)", path.read_text()))
            assert not imported & set(LAYERS[rank + 1 :]), path
