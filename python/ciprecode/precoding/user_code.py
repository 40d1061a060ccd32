"""A user's code as it was at one moment: its files, kept apart from others, and its checksum."""

import ast
import inspect
import os
import sys
import threading
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from importlib.abc import Loader
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import resolve_name
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from ..common.faults import log

RUNNING = threading.RLock()
"""Held while any user's code runs, since it may keep state and so is not safe for threads."""
_OF_ANY_CLASS = "__dict__", "__weakref__", "__firstlineno__", "__slotnames__"
_IMPORTERS = "import_module", "__import__"
_STANDARD_LIBRARY = Path(os.__file__).parent


class Source(NamedTuple):
    path: str
    text: bytes
    is_package: bool = False


def _is_installed(place: str) -> bool:
    path = Path(place)
    return bool({"site-packages", "dist-packages"} & set(path.parts)) or path.is_relative_to(
        _STANDARD_LIBRARY
    )


def _read(path: str) -> bytes:
    return Path(path).read_bytes() if Path(path).is_file() else b""


class UserCode(Loader):
    """One module and the user's own modules that it imports. Installed libraries are not its.

    Its modules are in `sys.modules` only inside `running`, so two methods can each have a module
    of the same name. They come from `sources`, so a later edit or another host changes nothing.
    """

    def __init__(self, main: str, folder: Path, sources: dict[str, Source]) -> None:
        self.main, self.folder, self.sources = main, folder, dict(sources)
        self._modules: dict[str, ModuleType] = {}
        self._search, self._path_before = [str(folder)], set(sys.path)
        self._thread, self._reads_disk = 0, False

    def load_from_disk(self, share: bool) -> ModuleType:
        """Runs the main module. With `share`, it uses those that the program has imported."""
        with RUNNING:
            self._reads_disk = True
            PathFinder.invalidate_caches()
            self._follow(self.main)
            for name, source in self.sources.items():
                if share and getattr(sys.modules.get(name), "__file__", None) == source.path:
                    self._modules[name] = sys.modules[name]
            module = self.load()
            for name in list(self.sources):  # again, since the files may have extended the path
                self._follow_imports(name)
            self._reads_disk = False
        return module

    def load(self) -> ModuleType:
        """Runs the main module from the sources."""
        with self.running():
            try:
                __import__(self.main)
                return sys.modules[self.main]
            finally:  # a folder that the files added would otherwise serve the next method too
                added = [p for p in sys.path if p not in self._path_before and not _is_installed(p)]
                sys.path[:] = [place for place in sys.path if place not in added]
                self._search[:0] = added

    @contextmanager
    def running(self) -> Iterator[None]:
        """Lets this thread run the code, which may import more of it."""
        with RUNNING:
            hidden = {name: sys.modules.pop(name) for name in self.sources if name in sys.modules}
            sys.modules.update(self._modules)
            sys.meta_path.insert(sys.meta_path.index(PathFinder), self)
            self._thread = threading.get_ident()
            try:
                yield
            finally:
                sys.meta_path.remove(self)
                self._modules = {n: sys.modules.pop(n) for n in self.sources if n in sys.modules}
                sys.modules.update(hidden)

    def checksum(self) -> int:
        names = sorted(self.sources, key=lambda name: (name != self.main, name))
        return zlib.crc32(b"\0".join(self.sources[name].text for name in names))

    def was_edited(self) -> bool:
        return any(_read(source.path) != source.text for source in self.sources.values())

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        """Answers Python's import system."""
        if threading.get_ident() != self._thread:
            return None
        if name not in self.sources or (self._reads_disk and name != self.main):
            spec = self._find(name, path)
            if not self._take(name, spec):
                return spec
            if not self._reads_disk:
                log.warning(
                    "%s was imported by a computed name, so a sweep will not notice its edits; "
                    "import it at the top of the method's file",
                    self.sources[name].path,
                )
        source = self.sources[name]
        spec = ModuleSpec(name, self, origin=source.path)
        spec.has_location = True
        if source.is_package:
            spec.submodule_search_locations = [str(Path(source.path).parent)]
        return spec

    def exec_module(self, module: ModuleType) -> None:
        source = self.sources[module.__name__]
        exec(compile(source.text, source.path, "exec", dont_inherit=True), vars(module))

    def _find(self, name: str, path: Any) -> ModuleSpec | None:
        """Looks beside the user's file before other folders, but hides no installed package."""
        installed = list(filter(_is_installed, sys.path))
        added = [place for place in sys.path if place not in self._path_before]
        return PathFinder.find_spec(name, path or [*installed, *added, *self._search, *sys.path])

    def _take(self, name: str, spec: ModuleSpec | None) -> bool:
        """Reads a module into the sources if it is the user's, and tells whether it is."""
        if spec is None:
            return False
        folders = list(spec.submodule_search_locations or ())
        path, parent = spec.origin or f"{folders[0]}/__init__.py", name.rpartition(".")[0]
        named = name == self.main.partition(".")[0]
        is_users = parent in self.sources if parent else named or not _is_installed(path)
        if is_users := is_users and path.endswith(".py"):
            self.sources[name] = Source(path, _read(path), bool(folders))
        return is_users

    def _follow(self, name: str) -> None:
        """Reads this module without running it, with its packages and all that it may import."""
        parent = name.rpartition(".")[0]
        if name not in self.sources and name not in sys.builtin_module_names:
            if parent and parent not in self.sources:
                self._follow(parent)
            above = self.sources.get(parent)
            if parent and not (above and above.is_package):
                return
            self._take(name, self._find(name, above and [str(Path(above.path).parent)]))
        if name in self.sources:
            self._follow_imports(name)

    def _follow_imports(self, name: str) -> None:
        source = self.sources[name]
        package = name if source.is_package else name.rpartition(".")[0]
        for other in _imports_in(source.text, package):
            if other not in self.sources:
                self._follow(other)


def _imports_in(text: bytes, package: str) -> list[str]:
    """Returns every name that this source may import, inside its functions too."""
    names: list[str] = []
    with suppress(SyntaxError, ValueError):  # running it names the line
        for node in ast.walk(ast.parse(text)):
            if isinstance(node, ast.Import):
                names += [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom):
                with suppress(ImportError):
                    base = resolve_name("." * node.level + (node.module or ""), package)
                    names += [base, *(f"{base}.{alias.name}" for alias in node.names)]
            elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith(_IMPORTERS):
                names += [str(each.value) for each in node.args if isinstance(each, ast.Constant)]
    return names


def checksum_of(function: Any) -> int:
    """Sums up a live function: its code, and the user's functions and values that it refers to."""
    return zlib.crc32(b"\0".join(_contents(function, {})))


def modules_of(function: Any) -> list[ModuleType]:
    """Returns the user's own imported modules that a live function depends on."""
    seen: dict[int, Any] = {}
    list(_contents(function, seen))
    homes = (
        value if isinstance(value, ModuleType) else sys.modules.get(_home_of(value))
        for value in seen.values()
    )
    return [
        module
        for module in dict.fromkeys(homes)
        if module and not _is_library(module) and sys.modules.get(module.__name__) is module
    ]


def _home_of(value: Any) -> str:
    return getattr(value, "__module__", None) or ""


def _contents(value: Any, seen: dict[int, Any]) -> Iterator[bytes]:
    """Yields bytes that are the same in the next Python, if the value is made in the same way."""
    parts: Iterable[Any] = ()
    home = sys.modules.get(_home_of(value))
    is_named = isinstance(value, type | ModuleType) or inspect.isroutine(value)
    if isinstance(value, str | bytes | int | float | complex | None | np.generic):
        yield repr(value).encode()
    elif id(value) in seen:
        return
    elif isinstance(value, np.ndarray) and value.dtype != object:
        yield f"{value.dtype}{value.shape}{zlib.crc32(value.tobytes())}".encode()
    elif isinstance(value, ModuleType):
        yield value.__name__.encode()
        if not _is_library(value):  # its values as they are now, which its file does not tell
            parts = [item for item in vars(value).items() if not item[0].startswith("__")]
    elif is_named and not inspect.ismethod(value) and home and _is_library(home):
        yield getattr(value, "__qualname__", "").encode()
    elif isinstance(value, CodeType):
        parts = value.co_code, value.co_consts, value.co_names, value.co_varnames
    elif inspect.isfunction(value):
        used = {name: value.__globals__.get(name) for name in _names_in(value.__code__)}
        cells = [
            cell.cell_contents for cell in value.__closure__ or () if "empty" not in repr(cell)
        ]
        parts = value.__code__, value.__defaults__, value.__kwdefaults__, cells, used, vars(value)
    elif inspect.ismethod(value):
        parts = value.__func__, value.__self__
    elif isinstance(value, type):
        parts = value.__bases__, {k: v for k, v in vars(value).items() if k not in _OF_ANY_CLASS}
    elif isinstance(value, dict):
        parts = value.items()
    elif isinstance(value, list | tuple | set | frozenset):
        parts = value if isinstance(value, list | tuple) else sorted(value, key=repr)
    else:
        try:
            parts = [
                list(own) if isinstance(own, Iterator) else own for own in value.__reduce_ex__(2)
            ]
        except Exception:  # it cannot say what it holds
            parts = type(value), getattr(value, "__func__", getattr(value, "fget", None))
    seen[id(value)] = value  # kept alive, so that no other takes its id
    for part in parts:
        yield from _contents(part, seen)


def _is_library(module: ModuleType) -> bool:
    name, path = module.__name__, getattr(module, "__file__", None) or ""
    is_users = path.endswith(".py") and not _is_installed(path) and not name.startswith("gnuradio")
    return not (is_users or name == "__main__")


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names_in(inner)
