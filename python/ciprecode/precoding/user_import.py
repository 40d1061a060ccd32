"""Importing the method that a user names as `file.py:function` or `package.module:function`."""

import zlib
from pathlib import Path
from types import ModuleType
from typing import Any

from ..common.faults import SettingError
from .user_code import Source, UserCode
from .user_method import CustomMethod, describe_failure


class LoadedMethod(str):
    """A method's name together with its code, so that one run uses one version of the files.

    A pickle of it runs the same code anew, and so starts with no state.
    """

    code: UserCode
    solve: CustomMethod

    def __deepcopy__(self, memo: Any) -> "LoadedMethod":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return _from_sources, (str(self), self.code.main, self.code.folder, self.code.sources)


_loaded: dict[str, LoadedMethod] = {}


def names_code(method: object) -> bool:
    return isinstance(method, str) and (":" in method or method.endswith(".py"))


def load(name: str) -> LoadedMethod:
    """Returns the method as its files are now. Call it only for what the user has named."""
    where, _, attribute = name.rpartition(":")
    if not (where and all(part.isidentifier() for part in attribute.split("."))):
        raise SettingError(f"{name!r} names no function; write it like mine.py:precode")
    main, folder, sources, before = where, Path.cwd(), {}, _loaded.get(name)
    if where.endswith(".py"):
        if not (path := Path(where).expanduser().absolute()).is_file():
            if before:
                return before
            raise SettingError(f"there is no file {where}; a method's path counts from this folder")
        main, folder = f"ciprecode_method_{zlib.crc32(bytes(path)):08x}", path.parent
        sources = {main: Source(str(path), path.read_bytes())}
    if not (before and before.code.folder == folder and not before.code.was_edited()):
        _loaded[name] = _run(name, UserCode(main, folder, sources), True, share=before is None)
    return _loaded[name]


def _from_sources(name: str, main: str, folder: Path, sources: dict[str, Source]) -> LoadedMethod:
    return _run(name, UserCode(main, folder, sources), False)


def _run(name: str, code: UserCode, from_disk: bool, share: bool = False) -> LoadedMethod:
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
    method = LoadedMethod(name)
    method.code, method.solve = code, CustomMethod(function, code=code)
    return method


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
