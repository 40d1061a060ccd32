"""Who is served in a frame, with which modulation, and at which code rates."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from ...coding import ldpc
from ...coding.constellations import Modulation
from ...waveforms.interface import Contents, FrameHistory
from .outer_loop import RateControl

SCHEDULES = ("all", "fair")
ChannelOf = Callable[[list[int], list[float], int], np.ndarray]
"""Takes some users, a scale for each, and a number of subcarriers.

It gives (those subcarriers, those users, Nt) for the frame, with noise and transmit power both 1.
"""
OnOutcome = Callable[[int, int, int, int], None]
"""Takes a frame's number, and one user's failed words, all words and bytes of goodput.

With the seeded payload, it gets bits in the place of words.
"""


class Grant(NamedTuple):
    modulation: Modulation
    rate_indices: list[int]  # for each user: 0 if it is not served, else its code rate, from 1
    scales: list[float] | None = None  # of each user's rows, for harm that no report shows
    flat_beam: bool = False  # one user gets the same row on all subcarriers, its scale as the norm


class Filling(NamedTuple):
    """A frame's payload, ready to be precoded."""

    contents: Contents
    values: np.ndarray  # (vectors, served users) symbol values
    scales: list[float] | None = None  # as in the grant
    flat_beam: bool = False


class Schedule(Protocol):
    rates: list[str]  # the code rate that each user has now, or had last
    unreachable: list[int]  # the users who are left out because nothing would reach them
    without_csi: list[int]  # the users whose last frame had a flat beam

    def choose(self, number: int, waiting_bytes: list[int], channel_of: ChannelOf) -> Grant:
        """Decides a frame. Users with no bytes waiting must not be served."""

    def hear(self, user: int, number: int, information: float, failed_share: float) -> None:
        """Learns how a user's words in that frame decoded."""


class Everyone:
    """Serves every user who has anything waiting, with one fixed modulation."""

    def __init__(self, users: int, modulation: Modulation, code_rate: str) -> None:
        self._modulation, self._adapts = modulation, code_rate == "auto"
        self._controls = [RateControl() for _ in range(users)]
        self.rates = [ldpc.RATES[0] if self._adapts else code_rate] * users
        self.unreachable: list[int] = []
        self.without_csi: list[int] = []
        self._sent: FrameHistory[list[int]] = FrameHistory()

    def choose(self, number: int, waiting_bytes: list[int], channel_of: ChannelOf) -> Grant:
        each = zip(self.rates, waiting_bytes, strict=True)
        indices = [1 + ldpc.RATES.index(rate) if count else 0 for rate, count in each]
        self._sent.put(number, indices)
        return Grant(self._modulation, indices)

    def hear(self, user: int, number: int, information: float, failed_share: float) -> None:
        if self._adapts and (indices := self._sent.get(number)) is not None:
            self._controls[user].hear(ldpc.RATES[indices[user] - 1], information, failed_share)
            self.rates[user] = self._controls[user].rate


class InTurn:
    """Gives the frames to several schedules in turn. Each learns from its own frames alone."""

    def __init__(self, schedules: list[Schedule]) -> None:
        self._schedules = schedules
        self.rates, self.unreachable = schedules[0].rates, schedules[0].unreachable
        self.without_csi = schedules[0].without_csi

    def choose(self, number: int, waiting_bytes: list[int], channel_of: ChannelOf) -> Grant:
        own = self._schedules[number % len(self._schedules)]
        grant = own.choose(number, waiting_bytes, channel_of)
        self.rates, self.unreachable, self.without_csi = own.rates, own.unreachable, own.without_csi
        return grant

    def hear(self, user: int, number: int, information: float, failed_share: float) -> None:
        self._schedules[number % len(self._schedules)].hear(user, number, information, failed_share)
