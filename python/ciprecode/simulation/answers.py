"""A worker's result, or the user's mistake that stopped it, as JSON text."""

import json
from collections.abc import Callable
from typing import Any

from ..checks import SettingError


def answer(work: Callable[[], Any]) -> str:
    try:
        return json.dumps({"result": work()})
    except (ValueError, OSError, MemoryError) as error:
        return json.dumps({"error": str(error), "setting": isinstance(error, SettingError)})


def unpack(text: str) -> Any:
    """Returns the result, or raises the error again."""
    found = json.loads(text)
    if "error" in found:
        raise (SettingError if found["setting"] else ValueError)(found["error"])
    return found["result"]
