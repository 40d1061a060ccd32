"""What a transmitter puts in its frames' payload."""

from typing import Protocol

from ..coding.payload import Payload
from ..mac.schedules import ChannelOf, Filling, OnOutcome
from ..waveforms.interface import Contents, Waveform
from .bit_counts import parse_bit_counts


class Source(Protocol):
    def report_outcomes(self, on_outcome: OnOutcome | None, turns: int) -> None:
        """Tells this function from now on what became of each user's part of each frame.

        `turns` is the number of methods that take the frames in turn.
        """

    def fill(self, number: int, reachable: list[bool], channel_of: ChannelOf) -> Filling:
        """Chooses among the reachable users, and returns their payload."""

    def hear(self, user: int, frame: int, data: bytes) -> bool:
        """Takes the acknowledgement in a report. Returns False if the report is not to be used."""

    def restart(self) -> None:
        """Prepares for the frames' numbers to start from 0 again."""


class SeededSource:
    """The test payload, for every user that can be reached."""

    def __init__(self, waveform: Waveform) -> None:
        self._vectors = waveform.vectors
        self._on_outcome: OnOutcome | None = None
        self._answered = [-1] * waveform.users
        self._payload = Payload(range(waveform.users), waveform.modulation.order, waveform.seed)

    def report_outcomes(self, on_outcome: OnOutcome | None, turns: int) -> None:
        self._on_outcome = on_outcome

    def fill(
        self, number: int, reachable: list[bool], channel_of: ChannelOf | None = None
    ) -> Filling:
        values = self._payload.values(number * self._vectors, self._vectors)
        return Filling(Contents(number, list(map(int, reachable))), values[:, reachable])

    def hear(self, user: int, frame: int, data: bytes) -> bool:
        if (
            self._on_outcome
            and (counts := parse_bit_counts(data))
            and frame != self._answered[user]
        ):
            self._answered[user] = frame
            self._on_outcome(frame, *counts, 0)
        return True

    def restart(self) -> None:
        """Does nothing, since this payload follows from the frame's number alone."""
