"""Telling lost samples from the other reasons for which a USRP source stamps the time."""

from typing import NamedTuple


class Stamp(NamedTuple):
    sample: int
    seconds: int
    fraction: float
    rate: float | None
    frequency: float | None


def lost_samples(before: Stamp | None, after: Stamp) -> bool:
    """A tune or a change of rate is stamped too, but then the time follows on."""
    if before is None or before.rate != after.rate:
        return False
    if not before.rate:
        return before.frequency == after.frequency
    elapsed = after.seconds - before.seconds + (after.fraction - before.fraction)
    return elapsed * before.rate - (after.sample - before.sample) > 0.5
