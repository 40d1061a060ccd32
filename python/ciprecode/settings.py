"""Making frozen dataclasses of settings from keywords and options, by their fields' names."""

import functools
import inspect
from collections.abc import Callable, Mapping
from dataclasses import MISSING, fields
from typing import Any, TypeVar

Settings = TypeVar("Settings")
Function = TypeVar("Function", bound=Callable[..., Any])


def pick(kind: type[Settings], values: Mapping[str, Any], **others: Any) -> Settings:
    """Makes the dataclass from those values that it has a field for. `others` take precedence."""
    return kind(**{name: values[name] for name in _names(kind) if name in values} | others)


def keywords(*settings: Any) -> dict[str, Any]:
    """Returns the fields of these settings as the keywords that a block takes."""
    return {name: getattr(each, name) for each in settings for name in _names(each)}


def store(settings: Any, **checked: Any) -> None:
    """Puts checked values into frozen settings. It is for their `__post_init__` alone."""
    for name, value in checked.items():
        object.__setattr__(settings, name, value)


def takes(*kinds: Any, more: bool = False) -> Callable[[Function], Function]:
    """Shows the fields of these dataclasses in the signature, in place of its `**options`.

    The function refuses any other keyword, unless it takes `more`.
    """

    def decorate(function: Any) -> Any:
        *own, rest = inspect.signature(function).parameters.values()
        named = {parameter.name: parameter for parameter in own}
        for field in (field for kind in kinds for field in fields(kind)):
            default = rest.empty if field.default is MISSING else field.default
            added = inspect.Parameter(
                field.name, rest.KEYWORD_ONLY, default=default, annotation=field.type
            )
            named.setdefault(field.name, added)
        signature = inspect.Signature([*named.values(), *[rest] * more])

        @functools.wraps(function)
        def checked(*arguments: Any, **options: Any) -> Any:
            signature.bind(*arguments, **options)
            return function(*arguments, **options)

        checked.__signature__ = signature  # type: ignore[attr-defined]
        return checked

    return decorate


def _names(kind: Any) -> list[str]:
    return [field.name for field in fields(kind) if field.init]
