"""Making frozen dataclasses of settings from keywords and options, by their fields' names."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any, TypeVar

Settings = TypeVar("Settings")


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


def _names(kind: Any) -> list[str]:
    return [field.name for field in fields(kind) if field.init]
