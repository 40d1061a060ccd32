"""Where the GRC blocks and examples are."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent
_SHARE = _PACKAGE / "share" if (_PACKAGE / "share").is_dir() else _PACKAGE.parents[1]  # a checkout

BLOCKS = _SHARE / "grc"
EXAMPLES = _SHARE / "examples"
