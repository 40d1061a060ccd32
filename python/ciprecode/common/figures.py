"""Typed records of figures, and the one place where they become the released dictionaries."""

from dataclasses import field, fields, is_dataclass
from typing import Any

Figures = dict[str, Any]


def released_as(name: str, **options: Any) -> Any:
    """Declares a field that also appears under the name without a unit that a release gave it."""
    return field(metadata={"alias": name}, **options)


def merged(**options: Any) -> Any:
    """Declares a field whose own figures appear beside the others, or not at all if it is None."""
    return field(metadata={"merged": True}, **options)


def as_dict(record: Any) -> Figures:
    """Returns a record's fields and properties as the dictionary that blocks and JSON give."""
    figures: Figures = {}
    for each in fields(record):
        value = _plain(getattr(record, each.name))
        if each.metadata.get("merged"):
            figures |= value or {}
        else:
            figures[each.name] = figures[each.metadata.get("alias", each.name)] = value
    derived = (name for name, member in vars(type(record)).items() if isinstance(member, property))
    return figures | {name: getattr(record, name) for name in derived}


def total(records: list[Any]) -> Any:
    """Adds records up field by field. A figure that any of them lacks is None."""
    columns = ([getattr(record, each.name) for record in records] for each in fields(records[0]))
    return type(records[0])(*(None if None in column else sum(column) for column in columns))


def share(part: float, whole: float) -> float | None:
    return part / whole if whole else None


def _plain(value: Any) -> Any:
    if isinstance(value, list):
        return list(map(_plain, value))
    return as_dict(value) if is_dataclass(value) else value
