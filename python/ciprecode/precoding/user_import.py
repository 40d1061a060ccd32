"""Importing the method that a user names as `file.py:function` or `package.module:function`."""

import re
import zlib
from contextlib import suppress
from pathlib import Path
from types import ModuleType
from typing import Any

from ..common.faults import SettingError
from .user_code import Source, UserCode, checksum_of
from .user_method import Function, UserMethod, describe_failure, mark


class BoundMethod(str):
    """A method's name together with its code, so that one run uses one version of that.

    The name ends in its parameters. A pickle of it starts with no state from later calls.
    """

    solve: Any
    checksum: int

    def __new__(cls, name: str, solve: Any, checksum: int) -> "BoundMethod":
        method = super().__new__(cls, name)
        method.solve, method.checksum = solve, checksum
        return method

    def __deepcopy__(self, memo: Any) -> "BoundMethod":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        if code := getattr(self.solve, "code", None):
            return _from_sources, (str(self), code.main, code.folder, code.sources)
        return BoundMethod, (str(self), self.solve, self.checksum)

    def with_parameters(self, parameters: dict[str, Any]) -> "BoundMethod":
        if not parameters:
            return self
        solve = self.solve.with_parameters(parameters)
        words = (f"{name}={value}" for name, value in solve.parameters.items())
        return BoundMethod(":".join([split_parameters(self)[0], *words]), solve, self.checksum)


_loaded: dict[str, BoundMethod] = {}


def names_code(method: object) -> bool:
    return isinstance(method, str) and (":" in method or method.endswith(".py"))


def parse_value(text: str) -> Any:
    """Reads a parameter's value as a number, True, False or None, and else leaves it as text."""
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return {"true": True, "false": False, "none": None}.get(text.lower(), text)


def split_parameters(method: str) -> tuple[str, dict[str, Any]]:
    """Parts a name such as `mine.py:f:alpha=2` into `mine.py:f` and its parameters."""
    words, parameters = method.split(":"), {}
    while len(words) > 1 and (found := re.fullmatch(r"([^\W\d]\w*)=(.+)", words[-1])):
        parameters[found[1]] = parse_value(found[2])
        words.pop()
    return ":".join(words), dict(reversed(parameters.items()))


def bind(function: Function, name: str = "") -> BoundMethod:
    """Makes a method of a function, or of a class that makes one."""
    solve = UserMethod(function() if isinstance(function, type) else function)
    name = name or mark(function, "__name__") or type(function).__name__
    return BoundMethod(re.sub(r"[^\w-]", "", name), solve, checksum_of(solve.function))


def load(text: str) -> BoundMethod:
    """Returns the method as its files are now. Call it only for what the user has named."""
    name, parameters = split_parameters(text)
    where, _, attribute = name.rpartition(":")
    if not (where and all(part.isidentifier() for part in attribute.split("."))):
        raise SettingError(
            f"{text!r} names no function; write it like mine.py:precode or mine.py:precode:alpha=2"
        )
    main, folder, sources, before = where, Path.cwd(), {}, _loaded.get(name)
    if where.endswith(".py"):
        if not (path := Path(where).expanduser().absolute()).is_file():
            if before:
                return before.with_parameters(parameters)
            raise SettingError(f"there is no file {where}; a method's path counts from this folder")
        main, folder = f"ciprecode_method_{zlib.crc32(bytes(path)):08x}", path.parent
        sources = {main: Source(str(path), path.read_bytes())}
    code = before.solve.code if before else None
    if not (code and code.folder == folder and not code.was_edited()):
        _loaded[name] = _run(name, UserCode(main, folder, sources), True, share=before is None)
    return _loaded[name].with_parameters(parameters)


def _from_sources(text: str, main: str, folder: Path, sources: dict[str, Source]) -> BoundMethod:
    name, parameters = split_parameters(text)
    return _run(name, UserCode(main, folder, sources), False).with_parameters(parameters)


def _run(name: str, code: UserCode, from_disk: bool, share: bool = False) -> BoundMethod:
    where, _, attribute = name.rpartition(":")
    try:
        module = code.load_from_disk(share) if from_disk else code.load()
        with code.running():
            function = _look_up(module, where, attribute)
    except SettingError:
        raise
    except (Exception, SystemExit) as error:
        paths = [source.path for source in code.sources.values()]
        cause = describe_failure(error, paths, where)
        if isinstance(error, ImportError) and "relative import" in str(error):
            cause += "; name a file of a package as PACKAGE.MODULE:FUNCTION"
        raise SettingError(cause) from error
    return BoundMethod(name, UserMethod(function, code=code), code.checksum())


def _look_up(module: ModuleType, where: str, attribute: str) -> Any:
    """Follows a name such as `Network.precode`. A class on the way stands for a new object."""
    found: Any = module
    for part in attribute.split("."):
        owner, found = found, getattr(found, part, None)
        if found is None:
            raise SettingError(f"{where} has no function {attribute}; it has {_offers(owner)}")
        found = found() if isinstance(found, type) else found
    if not callable(found):
        raise SettingError(
            f"{where}:{attribute} cannot be called; name a function, or one of its methods as "
            f"{where}:{attribute}.METHOD"
        )
    return found


def _offers(owner: Any) -> str:
    if isinstance(owner, ModuleType):
        own = [k for k, v in vars(owner).items() if getattr(v, "__module__", "") == owner.__name__]
    else:
        own = [k for k in dir(type(owner)) if k[0] != "_" and callable(getattr(type(owner), k))]
    return ", ".join(own) or "none"
