"""Wrong settings; and, logged at a limited rate, the faults that a run survives and slow reads."""

import logging
import time
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from difflib import get_close_matches
from typing import TypeVar

log = logging.getLogger("ciprecode")
routine = log.getChild("routine")  # for what a rehearsal or a sweep expects, and so turns off

_FIRST_PAUSE = 1.0  # seconds between two lines on one kind of fault; it doubles while they go on
_LONGEST_PAUSE = 60.0
_PROGRESS_SECONDS = 2.0
Item = TypeVar("Item")


class SettingError(ValueError):
    """A setting is wrong, whatever the files or the radio may be like."""


class Faults:
    def __init__(self, *kinds: str) -> None:
        self.counts = Counter(dict.fromkeys(kinds, 0))
        self._quiet: dict[tuple[str, str], tuple[float, float]] = {}

    def note(self, kind: str, cause: str, amount: int = 1, logger: logging.Logger = log) -> None:
        self.counts[kind] += amount
        # A cause's first words tell it from others of its kind, so that one does not mute another.
        key = kind, "".join(filter(str.isalpha, cause[:24]))
        now = time.monotonic()
        until, pause = self._quiet.get(key, (now, _FIRST_PAUSE))
        if now >= until:
            pause = pause if now < until + pause else _FIRST_PAUSE
            self._quiet[key] = now + pause, min(2 * pause, _LONGEST_PAUSE)
            logger.warning("%s [%s: %d]", cause, kind, self.counts[kind])


def with_progress(items: Sequence[Item], what: str) -> Iterator[Item]:
    said_at = time.monotonic()
    for done, item in enumerate(items):
        if time.monotonic() - said_at > _PROGRESS_SECONDS:
            said_at = time.monotonic()
            log.info("read %d of %d %s", done, len(items), what)
        yield item


def suggestion(word: str, choices: Iterable[str]) -> str:
    """Names the choice nearest to a mistyped word, as text to append to a message."""
    nearest = get_close_matches(word.lower(), list(choices), 1, 0.5)
    return f"; did you mean {nearest[0]}?" if nearest else ""
