"""Lets the system's Python import gr-ciprecode from a venv or a checkout.

`ciprecode grc --register` copies this file to the user's site folder, so it stands alone. It is
asked last, and adds the venv's packages only once gr-ciprecode is imported, behind all others.
"""

import sys
from typing import Any


class _Finder:
    def __init__(self, parent: str, libraries: list[str]) -> None:
        self._parent, self._libraries = parent, libraries

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> Any:
        if name != "gnuradio.ciprecode":
            return None
        from importlib.machinery import PathFinder

        if spec := PathFinder.find_spec(name, [self._parent]):
            sys.path += [folder for folder in self._libraries if folder not in sys.path]
        return spec


def install(parent: str, libraries: list[str]) -> None:
    sys.meta_path.append(_Finder(parent, libraries))
