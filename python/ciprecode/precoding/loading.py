"""Loading the function that a user names as `file.py:function` or `package.module:function`."""

import importlib
import sys
import types
import zlib
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

from ..checks import SettingError
from .custom import describe_failure


class Loaded(NamedTuple):
    function: Callable[..., Any]
    source: bytes  # of its file or module


def names_code(method: object) -> bool:
    return isinstance(method, str) and (":" in method or method.endswith(".py"))


def is_file(name: str) -> bool:
    return name.rpartition(":")[0].endswith(".py")


def load(name: str, source: bytes | None = None) -> Loaded:
    """Runs the file or imports the module. `source` stands in for a file on another host."""
    where, _, attribute = name.rpartition(":")
    if not (where and attribute.isidentifier()):
        raise SettingError(f"{name!r} names no function; write it like mine.py:precode")
    module, source = _run_file(where, source) if is_file(name) else _import(where)
    if not callable(function := getattr(module, attribute, None)):
        own = [
            k for k, v in vars(module).items() if getattr(v, "__module__", "") == module.__name__
        ]
        raise SettingError(
            f"{where} has no function {attribute}; it has {', '.join(own) or 'none'}"
        )
    return Loaded(function, source)


def _run_file(where: str, source: bytes | None) -> tuple[types.ModuleType, bytes]:
    path = Path(where).expanduser().absolute()
    if source is None:
        if not path.is_file():
            raise SettingError(f"there is no file {where}; a method's path counts from this folder")
        source = path.read_bytes()
    module = types.ModuleType(f"ciprecode_method_{zlib.crc32(bytes(path)):08x}")
    module.__file__, sys.modules[module.__name__] = str(path), module
    _search(path.parent)
    try:
        exec(compile(source, str(path), "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit) as error:
        raise SettingError(describe_failure(error, str(path))) from error
    return module, source


def _import(where: str) -> tuple[types.ModuleType, bytes]:
    _search(Path.cwd())
    origin = where
    try:
        origin = (spec.origin if (spec := find_spec(where)) else None) or where
        module = importlib.import_module(where)
    except (Exception, SystemExit) as error:
        raise SettingError(describe_failure(error, origin)) from error
    return module, Path(origin).read_bytes() if Path(origin).is_file() else b""


def _search(folder: Path) -> None:
    """Lets the user's code import what lies beside it, without hiding any installed package."""
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
