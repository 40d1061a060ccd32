"""A proportionally fair choice of each frame's users and modulation. See docs/scheduling.md."""

import math
from collections.abc import Callable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from .. import _kernel
from ..coding import ldpc
from ..coding.constellations import Modulation
from ..precoding import selection
from .corrections import Corrections, Prediction
from .link_model import GoodputTable
from .recent import Recent
from .schedules import ChannelOf, Grant
from .trials import Precode, Trials

AUTOMATIC = [
    *(Modulation(order) for order in (2, 4, 8)),
    *(Modulation(4**n, "qam") for n in (2, 3, 4)),
]
_CARRIERS = 6  # on which a choice is judged
_LOADS = 1.125, 1.25, 1.5, 1.75, 2, 2.5, 3, 4  # users for each antenna, that are tried above 1
_MOST_SIZES = 8  # up to the number of antennas
_TRIAL_FRAMES, _TRIAL_VECTORS = 4, 40_000  # at least so many of each lie between two trials
_EVEN_GAIN_DB = 4.5
_MEMORY = 4  # rounds of serving everyone, over which a user's goodput is averaged
_LEAST_MEMORY = 96  # frames; long enough that a user in a fade can wait for its end
_FAR_WEAKER_DB = 15.0
_HOPEFUL = 0.5  # the chance of a word, from which a user counts as reachable


class Limits(NamedTuple):
    """What the scheduler may choose from."""

    modulations: list[Modulation]
    code_rates: list[str]
    everyone: bool  # all who have anything waiting must be served
    may_overload: Callable[[], bool]  # which the method decides, and that can change
    margin_db: float


class _Offer(NamedTuple):
    """Its lists have an entry for each of its users."""

    worth: float
    kind: int  # the modulation's place in the list
    sinrs_db: list[float]
    rate_indices: list[int]
    expected_bytes: list[float]
    users: list[int]


def patience_frames(users: int, antennas: int) -> int:
    """Returns how many frames a user may wait before it goes first."""
    return 4 * math.ceil(users / antennas) + 10


class Scheduler:
    """Serves those users whose expected goodputs, over their recent ones, have the largest sum."""

    def __init__(
        self, users: int, antennas: int, vectors: int, limits: Limits, precode: Precode
    ) -> None:
        self._antennas, self.limits = antennas, limits
        self._table = GoodputTable(limits.modulations, limits.code_rates, vectors, limits.margin_db)
        self._hopeful_db = self._table.least_sinr_db(_HOPEFUL)
        self._corrections = Corrections(users, antennas, limits.modulations)
        # Overload pays only with the smallest constellations, so "auto" tries it with QPSK alone.
        fixed = len(limits.modulations) == 1
        self._overloads = 0 if fixed else limits.modulations.index(Modulation(4))
        kind = limits.modulations[self._overloads]
        self._trials = None if kind.is_qam else Trials(kind, precode, users)
        self._served_bytes, self._waited = [0.0] * users, [0] * users
        self._trial_frames = max(_TRIAL_FRAMES, _TRIAL_VECTORS // vectors)
        self._patience = patience_frames(users, antennas)
        self._memory = max(_LEAST_MEMORY, _MEMORY * users / antennas)
        self._sent: Recent[Prediction] = Recent()
        self._frames = 0
        self.unreachable: list[int] = []  # with anything that it may choose
        self.rates = [limits.code_rates[0]] * users

    def choose(self, number: int, waiting_bytes: list[int], channel_of: ChannelOf) -> Grant:
        each = zip(self._waited, waiting_bytes, strict=True)
        self._waited = [waited + 1 if count else 0 for waited, count in each]
        if not (users := [user for user, count in enumerate(waiting_bytes) if count]):
            return Grant(self.limits.modulations[0], [0] * len(waiting_bytes))
        self._frames += 1
        self._corrections.forget()
        scales = [10 ** (level / 20) for level in self._corrections.noise_db]
        channel = channel_of(users, [scales[user] for user in users], _CARRIERS)
        best = max(
            self._best_of(users, channel, *group, waiting_bytes)
            for group in self._groups(users, channel)
        )
        self._served_bytes = [count * (1 - 1 / self._memory) for count in self._served_bytes]
        for user, count in zip(best.users, best.expected_bytes, strict=True):
            self._served_bytes[user] += count / self._memory
        return Grant(self.limits.modulations[best.kind], self._grant(number, best), scales)

    def hear(self, user: int, number: int, information: float, failed_share: float) -> None:
        if sent := self._sent.get(number):
            self._corrections.learn(sent, user, information, failed_share)

    def _groups(
        self, users: list[int], channel: np.ndarray
    ) -> Iterator[tuple[list[int], int | None]]:
        """Yields the places of users to choose among, and that of one who must be served."""
        if self.limits.everyone:
            yield list(range(len(users))), None
            return
        levels, enough = selection.alone_sinrs_db(channel), self._hopeful_db
        self.unreachable = [users[place] for place, level in enumerate(levels) if level < enough]
        # Someone is always served, or else no answer would ever show that things have improved.
        least = min(enough, best := max(levels))
        hopeful = [place for place, level in enumerate(levels) if not level < least]
        waited = [self._waited[users[place]] for place in hopeful]
        if max(waited) >= self._patience:
            yield hopeful, hopeful[waited.index(max(waited))]
            return
        yield hopeful, None
        # A far weaker user drags down all who come after it, so the others get a try without it.
        strong = [place for place in hopeful if not levels[place] < best - _FAR_WEAKER_DB]
        if len(strong) < len(hopeful):
            yield strong, None

    def _best_of(
        self,
        users: list[int],
        channel: np.ndarray,
        places: list[int],
        first: int | None,
        waiting_bytes: list[int],
    ) -> _Offer:
        """Puts the users in order, and returns the best modulation and number of the first."""
        floor, known = 1e-2 * max(self._served_bytes) + 1e-9, self._corrections
        weights = [1 / (self._served_bytes[user] + floor) for user in users]
        sizes: tuple[int, ...] = (len(places),)
        if not self.limits.everyone:
            places = selection.greedy_order(channel, places, [weights[n] for n in places], first)
            loads = _LOADS if self._trials and self.limits.may_overload() else ()
            sizes = _sizes_worth_a_look(len(places), self._antennas, loads)
        ranked = [users[place] for place in places]
        formula = selection.prefix_sinrs_db(channel, places, sizes)
        gains = self._overload_gains(channel, places, sizes, formula)
        # A precoder that gains much by interference also evens the users out.
        evenings = [min(max(gain / _EVEN_GAIN_DB, 0), 1) for gain in gains]
        shares = [known.overload_db[user] for user in ranked]
        found = _kernel.best_offer(
            self._table.arrays,
            formula,
            sizes,
            known.shared_db,
            (self._antennas, self._overloads, shares, gains, evenings),
            [weights[place] for place in places],
            [waiting_bytes[user] for user in ranked],
            0 if first is None else _HOPEFUL,  # it must get something, and not just a place
        )
        return _Offer(*found, ranked[: len(found[2])])

    def _overload_gains(
        self, channel: np.ndarray, places: list[int], sizes: tuple[int, ...], formula: np.ndarray
    ) -> list[float]:
        """Returns what the precoder gains over the formula, for each size above the antennas."""
        if not (trials := self._trials) or sizes[-1] <= self._antennas:
            return []
        over = [size for size in sizes if size > self._antennas]
        turn, rest = divmod(self._frames % (self._trial_frames * len(over)), self._trial_frames)
        for size in over:
            if (not rest and size == over[turn]) or not trials.has_tried(size):
                mean_db = float(formula[sizes.index(size), :size].mean())
                trials.run(channel[:, places[:size]], mean_db)
        return [trials.gain_db(size) for size in over]

    def _grant(self, number: int, offer: _Offer) -> list[int]:
        """Notes the choice, and returns all users' rate indices."""
        size, known = len(offer.users), self._corrections
        indices, sinrs = [0] * len(self._waited), [0.0] * len(self._waited)
        for user, index, sinr in zip(offer.users, offer.rate_indices, offer.sinrs_db, strict=True):
            indices[user], sinrs[user], self._waited[user] = index, sinr, 0
            self.rates[user] = ldpc.RATES[index - 1]
        own = known.overload_db if size > self._antennas else known.noise_db
        shared = known.shared_db.item(offer.kind, size)
        self._sent.put(number, Prediction(offer.kind, size, indices, sinrs, own[:], shared))
        return indices


@cache
def _sizes_worth_a_look(users: int, antennas: int, loads: tuple[float, ...]) -> tuple[int, ...]:
    sizes = {math.ceil(antennas * step / _MOST_SIZES) for step in range(1, _MOST_SIZES + 1)}
    sizes |= {1} | {math.ceil(antennas * load) for load in loads}
    return tuple(sorted({min(size, users) for size in sizes}))
