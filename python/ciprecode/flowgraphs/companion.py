"""Making GNU Radio Companion find the blocks, and run flowgraphs with this interpreter."""

import inspect
import os
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path
from typing import Any

from ..common.faults import log
from . import finder

_PACKAGE = Path(__file__).resolve().parents[1]
_SHARE = _PACKAGE / "share" if (_PACKAGE / "share").is_dir() else _PACKAGE.parents[1]  # a checkout

BLOCKS = _SHARE / "grc"
EXAMPLES = _SHARE / "examples"

_MARKER_BLOCK = "ciprecode_precoder_cc.block.yml"
_COPIES = "gr-ciprecode-examples"


def _config() -> Any:
    from gnuradio import gr
    from gnuradio.grc.core.Config import Config

    # Only some builds take the prefix, and their version does not tell which.
    offered = {"version": gr.version(), "prefs": gr.prefs(), "install_prefix": gr.prefix()}
    taken = inspect.signature(Config).parameters
    return Config(**{name: value for name, value in offered.items() if name in taken})


def _link() -> Path:
    """Returns our place in the user's hierarchical blocks, which GRC always searches."""
    return Path(_config().hier_block_lib_dir) / "ciprecode"


def _blocks_found() -> bool:
    found = (path for root in _config().block_paths for path in Path(root).rglob(_MARKER_BLOCK))
    return any(path.exists() for path in found)


def _hook() -> tuple[Path, Path]:
    """Returns our files in the user's site folder, as a Python with no environment finds it."""
    site = Path(sysconfig.get_path("purelib", "posix_user", {"userbase": Path.home() / ".local"}))
    return site / "gr_ciprecode_grc.pth", site / "_gr_ciprecode_finder.py"


def register() -> list[Path]:
    """Links each block, so that an upgrade is seen. GRC does not follow links to folders."""
    folder, starter, module = unregister()
    folder.mkdir(parents=True, exist_ok=True)
    for block in BLOCKS.glob("*.yml"):
        (folder / block.name).symlink_to(block)
    module.parent.mkdir(parents=True, exist_ok=True)
    shutil.copyfile(finder.__file__, module)
    libraries = sorted({sysconfig.get_path(kind) for kind in ("purelib", "platlib")})
    places = str(Path(__file__).parents[2]), libraries
    starter.write_text(f"import {module.stem}; {module.stem}.install{places!a}\n")
    return [folder, starter, module]


def unregister() -> list[Path]:
    folder = _link()
    for link in folder.glob("ciprecode_*.yml"):
        if link.is_symlink():
            link.unlink()
    if folder.is_dir() and not any(folder.iterdir()):
        folder.rmdir()
    starter, module = _hook()
    earlier = starter.with_name(
        "gr_ciprecode.pth"
    )  # ours once, but pip's editable install has it too
    if earlier.is_file() and earlier.read_bytes().startswith(f"import {module.stem};".encode()):
        earlier.unlink()
    for path in (starter, module):
        path.unlink(missing_ok=True)
    return [folder, *_hook()]


def prove() -> str:
    """Compiles and runs an example as a desktop icon would: with the system's Python alone."""
    if (grcc := shutil.which("grcc")) is None:
        raise FileNotFoundError("grcc is not on PATH")
    python = shlex.split(Path(grcc).read_text().partition("\n")[0].removeprefix("#!"))
    bare = {"HOME": str(Path.home()), "PATH": f"{Path(grcc).parent}:{os.defpath}"}
    # A desktop has these too, and a newer GRC looks for the user's blocks by them.
    bare |= {name: value for name, value in os.environ.items() if name.startswith("XDG_")}
    example = EXAMPLES / "transmitter_to_files.grc"
    with tempfile.TemporaryDirectory() as folder:
        for step in (
            [grcc, "-o", ".", str(example)],
            [*python, f"{example.stem}.py", "--frames=2"],
        ):
            if subprocess.run(step, cwd=folder, env=bare, capture_output=True).returncode:
                raise OSError("a plain GRC cannot use the blocks; only `ciprecode grc` can")
        if not any(path.stat().st_size for path in Path(folder).glob("*.cf32")):
            raise OSError("the example ran, but wrote no samples")
    return f"{grcc} compiled an example, and it ran"


def command(files: list[str]) -> list[str]:
    program = shutil.which("gnuradio-companion")
    if program is None:
        raise FileNotFoundError("gnuradio-companion is not on PATH; install GNU Radio 3.10")
    if sys.platform == "linux" and not {"DISPLAY", "WAYLAND_DISPLAY"} & set(os.environ):
        raise OSError("there is no display; use a desktop or `ssh -X`, or compile with grcc")
    return [sys.executable, program, *map(_flowgraph, files)]


def _flowgraph(name: str) -> str:
    """Returns the file to open. An example is copied, since GRC writes beside it."""
    path, example = Path(name), EXAMPLES / f"{Path(name).stem}.grc"
    if path.is_file() and path.resolve() != example.resolve():
        return name
    if example.is_file():
        copy = Path.home() / _COPIES / example.name
        copy.parent.mkdir(exist_ok=True)
        log.info("opening your copy, %s", copy)
        return str(copy if copy.exists() else shutil.copyfile(example, copy))
    examples = ", ".join(sorted(path.stem for path in EXAMPLES.glob("*.grc")))
    raise FileNotFoundError(f"there is no flowgraph {name}; the examples are {examples}")


def environment() -> dict[str, str]:
    """Adds the blocks, and the package for the case that only the launcher had it on its path."""
    added = {"PYTHONPATH": Path(__file__).parents[3]}
    if not _blocks_found():
        added["GRC_BLOCKS_PATH"] = BLOCKS
    paths = {name: filter(None, [os.environ.get(name), str(path)]) for name, path in added.items()}
    return os.environ | {name: os.pathsep.join(parts) for name, parts in paths.items()}
