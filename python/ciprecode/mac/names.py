"""The names by which each end tells that the other has restarted."""

import secrets

from ..seeded import Purpose, Sequence

_TURN_STEP, _MOST_TURNS = 16, 8


def draw_name(count: int, seed: int | None = None, branch: int = 0) -> int:
    """Draws a name from 1 to before `count`: at random, or from the seed of a simulation."""
    if seed is None:
        return 1 + secrets.randbelow(count - 1)
    return 1 + int(Sequence(seed, Purpose.NAMES, branch).uniform(0, 1)[0] * (count - 1))


def with_turns(session: int, methods: int) -> int:
    """Returns the run's name with its last bits saying how many methods take turns."""
    return session - session % _TURN_STEP + (methods if 1 < methods <= _MOST_TURNS else 1)


def turns_of(session: int) -> int:
    return turns if 1 < (turns := session % _TURN_STEP) <= _MOST_TURNS else 1
