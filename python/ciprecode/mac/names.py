"""The names by which each end tells that the other has restarted."""

import secrets

from ..seeded import Purpose, Sequence


def draw_name(count: int, seed: int | None = None, branch: int = 0) -> int:
    """Draws a name from 1 to before `count`: at random, or from the seed of a simulation."""
    if seed is None:
        return 1 + secrets.randbelow(count - 1)
    return 1 + int(Sequence(seed, Purpose.NAMES, branch).uniform(0, 1)[0] * (count - 1))
