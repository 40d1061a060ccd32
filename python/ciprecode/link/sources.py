"""What a transmitter puts in its frames' payload."""

from typing import Protocol

import numpy as np

from ..coding.payload import Payload
from ..mac.schedules import ChannelOf, Filling
from ..waveforms.interface import Contents, Waveform


class Source(Protocol):
    def fill(self, number: int, reachable: np.ndarray, channel_of: ChannelOf) -> Filling:
        """Chooses among the reachable users, and returns their payload."""

    def hear(self, user: int, frame: int, data: bytes) -> bool:
        """Takes the acknowledgement in a report. Returns False if the report is not to be used."""

    def restart(self) -> None:
        """Prepares for the frames' numbers to start from 0 again."""


class SeededSource:
    """The test payload, for every user that can be reached."""

    def __init__(self, waveform: Waveform) -> None:
        self._vectors = waveform.vectors
        self._payload = Payload(range(waveform.users), waveform.modulation.order, waveform.seed)

    def fill(
        self, number: int, reachable: np.ndarray, channel_of: ChannelOf | None = None
    ) -> Filling:
        values = self._payload.values(number * self._vectors, self._vectors)
        return Filling(Contents(number, reachable.astype(int)), values[:, reachable])

    def hear(self, user: int, frame: int, data: bytes) -> bool:
        return True

    def restart(self) -> None:
        """Does nothing, since this payload follows from the frame's number alone."""
