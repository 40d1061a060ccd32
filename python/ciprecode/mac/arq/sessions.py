"""Session and receiver IDs, by which each end notices that the other has restarted."""

import secrets
from enum import Enum, auto

from ...common.seeded import Purpose, Sequence
from ...waveforms.ofdm.fields import SESSIONS
from .acknowledgements import Acknowledgement

_TURN_STEP, _MOST_TURNS = 16, 8

_HANDOVER_FRAMES = 64  # that a receiver must leave unanswered before another takes its place


def draw_id(count: int, seed: int | None = None, branch: int = 0) -> int:
    """Draws an ID from 1 to before `count`: at random, or from the seed of a simulation."""
    if seed is None:
        return 1 + secrets.randbelow(count - 1)
    return 1 + int(Sequence(seed, Purpose.NAMES, branch).uniform(0, 1)[0] * (count - 1))


def session_id(methods: int, seed: int | None = None) -> int:
    """Draws a run's ID, whose low bits say how many methods take turns.

    A receiver learns soft bits for each method apart, and the header has no field for their number.
    """
    session = draw_id(SESSIONS, seed)
    return session - session % _TURN_STEP + (methods if 1 < methods <= _MOST_TURNS else 1)


def methods_in_turn(session: int) -> int:
    return turns if 1 < (turns := session % _TURN_STEP) <= _MOST_TURNS else 1


class AckStatus(Enum):
    """How an acknowledgement stands to those before it."""

    CURRENT = auto()
    SUCCESSOR = auto()  # it is the first from a receiver that replaces the one before
    STALE = auto()  # a later frame has been answered, or the answer is impossible
    STRANGER = auto()  # it is from another receiver, and ours may still be there
    RIVAL = auto()  # it is from another receiver, which runs beside ours


class Peer:
    """Follows one receiver at a time, and keeps its count of what has arrived."""

    def __init__(self) -> None:
        self.name = 0  # while none has answered
        self.released = 0  # packets that have been delivered or lost
        self.delivered: int | None = None  # None while no receiver has said
        self._delivered_before = 0  # by earlier receivers
        self._answered: range | None = None  # from its first frame to its last
        self._stranger_at: int | None = None

    def forget_frames(self) -> None:
        self._answered = self._stranger_at = None

    def hear(self, frame: int, name: int) -> AckStatus:
        """Notes who has answered this frame, whose number must not wrap."""
        answered = self._answered
        if answered and name == self.name:
            self._answered = range(answered.start, max(answered.stop, frame + 1))
            return AckStatus.CURRENT if frame >= answered[-1] else AckStatus.STALE
        if answered and frame < answered.stop + _HANDOVER_FRAMES:
            before, self._stranger_at = self._stranger_at, frame
            overlaps = before is not None and before in answered
            return AckStatus.RIVAL if overlaps else AckStatus.STRANGER
        succeeds = self.name not in (0, name)
        self.name, self._answered, self._stranger_at = name, range(frame, frame + 1), None
        if succeeds:
            self._delivered_before = self.delivered or 0
        return AckStatus.SUCCESSOR if succeeds else AckStatus.CURRENT

    def take_totals(self, released: int, answer: Acknowledgement) -> None:
        """Takes the receiver's counts, with `released` as a number that does not wrap."""
        self.released = released
        if answer.delivered is not None:
            before_it_came = max(released - answer.delivered - answer.lost, 0)
            own = min(answer.delivered, released)
            self.delivered = own + min(self._delivered_before, before_it_came)
