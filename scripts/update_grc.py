"""Writes the built-in methods into the menus of the GRC blocks."""

import re
import sys
from pathlib import Path

from gnuradio.ciprecode.precoding.methods import LABELS, METHODS

folder = Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parents[1] / "grc"
labels = [LABELS.get(name, name) for name in METHODS]
menu = f"  options: {list(METHODS)}\n  option_labels: {labels}\n"
for block in folder.glob("*.block.yml"):
    block.write_text(
        re.sub(r"  options: \['ci', .*\n  option_labels: .*\n", menu, block.read_text())
    )
