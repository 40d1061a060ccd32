"""What a transmitter puts in its frames' payload."""

from typing import Any, Protocol

import numpy as np

from ..coding.payload import Payload
from ..waveforms.interface import Contents, Waveform


class Source(Protocol):
    def fill(self, number: int, reachable: np.ndarray) -> tuple[Contents, np.ndarray]:
        """Whom of these users the frame serves, and the (vectors, served users) symbol values."""

    def hear(self, user: int, frame: int, data: bytes) -> bool:
        """Takes the acknowledgement in a report. Returns False if the report is not to be used."""

    def restart(self) -> None:
        """Frames count from 0 again."""

    def statistics(self) -> dict[str, Any]: ...


class SeededSource:
    """The test payload, for every user that can be reached."""

    def __init__(self, form: Waveform) -> None:
        self._vectors = form.vectors
        self._payload = Payload(range(form.users), form.modulation.order, form.seed)

    def fill(self, number: int, reachable: np.ndarray) -> tuple[Contents, np.ndarray]:
        values = self._payload.values(number * self._vectors, self._vectors)
        return Contents(number, reachable.astype(int)), values[:, reachable]

    def hear(self, user: int, frame: int, data: bytes) -> bool:
        return True

    def restart(self) -> None:
        """It follows from the frame's number alone."""

    def statistics(self) -> dict[str, Any]:
        return {}
