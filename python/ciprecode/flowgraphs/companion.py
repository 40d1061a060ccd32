"""Making GNU Radio Companion find the blocks, and run flowgraphs with this interpreter."""

import os
import shutil
import sys
from pathlib import Path
from typing import Any

from .. import resources

_MARKER_BLOCK = "ciprecode_precoder_cc.block.yml"


def _config() -> Any:
    from gnuradio import gr
    from gnuradio.grc.core.Config import Config

    return Config(gr.version(), prefs=gr.prefs())


def _link() -> Path:
    """GRC always searches the folder of the user's own hierarchical blocks."""
    return Path(_config().hier_block_lib_dir) / "ciprecode"


def blocks_found() -> Path | None:
    """Where a plain `gnuradio-companion` or `grcc` finds the blocks."""
    found = (path for root in _config().block_paths for path in Path(root).rglob(_MARKER_BLOCK))
    return next((path.parent for path in found if path.exists()), None)


def register() -> Path:
    """Links each file, so that an upgrade is seen. GRC does not follow links to folders."""
    folder = unregister()
    folder.mkdir(parents=True, exist_ok=True)
    for block in resources.BLOCKS.glob("*.yml"):
        (folder / block.name).symlink_to(block)
    return folder


def unregister() -> Path:
    folder = _link()
    for link in folder.glob("*.yml"):
        if link.is_symlink():
            link.unlink()
    if folder.is_dir() and not any(folder.iterdir()):
        folder.rmdir()
    return folder


def command(files: list[str]) -> list[str]:
    program = shutil.which("gnuradio-companion")
    if program is None:
        raise FileNotFoundError("gnuradio-companion is not on PATH; install GNU Radio 3.10")
    if sys.platform == "linux" and not {"DISPLAY", "WAYLAND_DISPLAY"} & set(os.environ):
        raise OSError("there is no display; use a desktop or `ssh -X`, or compile with grcc")
    return [sys.executable, program, *map(_flowgraph, files)]


def _flowgraph(name: str) -> str:
    for path in (Path(name), resources.EXAMPLES / f"{Path(name).stem}.grc"):
        if path.is_file():
            return str(path)
    examples = ", ".join(sorted(path.stem for path in resources.EXAMPLES.glob("*.grc")))
    raise FileNotFoundError(f"there is no flowgraph {name}; the examples are {examples}")


def environment() -> dict[str, str]:
    """Adds the blocks, and the package for the case that only the launcher had it on its path."""
    added = {"PYTHONPATH": Path(resources.__file__).parents[2]}
    if blocks_found() is None:
        added["GRC_BLOCKS_PATH"] = resources.BLOCKS
    paths = {name: filter(None, [os.environ.get(name), str(path)]) for name, path in added.items()}
    return os.environ | {name: os.pathsep.join(parts) for name, parts in paths.items()}
