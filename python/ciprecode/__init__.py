"""Constructive-interference symbol-level precoding for GNU Radio."""

import re
from importlib import import_module
from pathlib import Path
from typing import Any

__version__ = "0.4.0"

# Each is imported on first use, so that all but the blocks work without GNU Radio.
_STUB = Path(__file__).with_suffix(".pyi").read_text()
_HOMES = {name: home for home, name in re.findall(r"^from (\S+) import (\w+)", _STUB, re.MULTILINE)}
__all__ = [name for name in _HOMES if name not in ("qt_monitor", "plot")]  # these need extras


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return [*_HOMES, "__version__"]
