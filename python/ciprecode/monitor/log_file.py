"""The log of a link's recent figures, as lines of JSON. See docs/rig.md."""

import json
import os
import time
from pathlib import Path

from .. import __version__
from ..common import outputs
from ..common.figures import Figures
from .metrics import PICTURES

_LOG_START = b'{"time": '


class LogFile:
    def __init__(self, path: Path) -> None:
        self._path, self._writer = path, _open(path)

    def add(self, figures: Figures) -> None:
        users = [{k: v for k, v in own.items() if k not in PICTURES} for own in figures["users"]]
        line = json.dumps({"time": time.time(), **figures, "users": users, "release": __version__})
        self._writer.write(f"{line}\n".encode())

    def close(self) -> None:
        self._writer.finish()
        self._writer.wait()
        if trouble := self._writer.trouble:
            outputs.note_cut_short(f"the log {self._path} is incomplete: {trouble}")


def _open(path: Path) -> outputs.BackgroundWriter:
    """Opens a new file, an earlier log or a pipe. Lines would spoil any other file."""
    if path.is_file():
        with path.open("rb") as file:
            if (start := file.read(len(_LOG_START))) and start != _LOG_START:
                raise FileExistsError(f"{path} is not a log of ciprecode; name another file")
    if not os.path.lexists(path):
        outputs.check_new(path)
    elif not path.is_fifo():  # whose opening waits for a reader
        path.open("ab").close()
    return outputs.BackgroundWriter(lambda: path.open("ab"))
