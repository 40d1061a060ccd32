"""What was decided for each of the last frames, kept until its answers have come."""

from typing import Generic, TypeVar

_FRAMES = 1024
Value = TypeVar("Value")


class Recent(Generic[Value]):
    def __init__(self) -> None:
        self._places: dict[int, tuple[int, Value]] = {}

    def put(self, frame: int, value: Value) -> None:
        self._places[frame % _FRAMES] = frame, value

    def get(self, frame: int) -> Value | None:
        kept = self._places.get(frame % _FRAMES)
        return kept[1] if kept and kept[0] == frame else None
