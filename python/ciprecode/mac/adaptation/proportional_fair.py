"""A proportionally fair choice of each frame's users and modulation. See docs/scheduling.md."""

import math
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from ... import _kernel
from ...coding import ldpc
from ...coding.constellations import Modulation
from ...precoding import linear
from ...waveforms.interface import FrameHistory
from .mcs import McsTable
from .outer_loop import OpenLoop, Prediction, SinrOffsets
from .schedule import ChannelOf, Grant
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
_SHARING_DB = 12.0  # a user with less when alone gains nothing by sharing frames
_HOPEFUL = 0.5  # the chance of a word, from which a user counts as reachable
_SNR_FRAMES = 8  # between two looks at the users' SNRs
_FAILED_SHARE, _FAILED_SHARE_WITH_MARGIN = 0.1, 0.01  # that an open loop aims at


class Limits(NamedTuple):
    """What the scheduler may choose from."""

    modulations: list[Modulation]
    code_rates: list[str]
    everyone: bool  # all who have anything waiting must be served
    may_overload: Callable[[], bool]  # which the method decides, and that can change
    margin_db: float
    is_users_method: Callable[[], bool] = lambda: False  # which no formula describes


class _Offer(NamedTuple):
    """Its lists have an entry for each of its users."""

    worth: float
    kind: int  # the modulation's place in the list
    sinrs_db: list[float]
    rate_indices: list[int]
    expected_bytes: list[float]
    users: list[int]
    flat_beam: bool = False


def patience_frames(users: int, antennas: int) -> int:
    """Returns how many frames a user may wait before it goes first."""
    return 4 * math.ceil(users / antennas) + 10


class Scheduler:
    """Serves those users whose expected goodputs, over their recent ones, have the largest sum."""

    def __init__(
        self,
        users: int,
        antennas: int,
        vectors: int,
        limits: Limits,
        precode: Precode,
        snrs: Callable[[], np.ndarray],
    ) -> None:
        """`snrs` gives each user's newest SNR through one antenna, or 0 if it is not known."""
        self._antennas, self.limits = antennas, limits
        self._table = McsTable(limits.modulations, limits.code_rates, vectors, limits.margin_db)
        self._hopeful_db = self._table.least_sinr_db(_HOPEFUL)
        self._offsets = SinrOffsets(users, antennas, limits.modulations)
        # Overload pays only with the smallest constellations, so "auto" tries it with QPSK alone.
        fixed = len(limits.modulations) == 1
        self._overloads = 0 if fixed else limits.modulations.index(Modulation(4))
        kind = limits.modulations[self._overloads]
        self._trials = None if kind.is_qam else Trials(kind, precode, users)
        probe = limits.modulations[0] if fixed else Modulation(16, "qam")
        self._probe = Trials(probe, precode, users)
        share = _FAILED_SHARE_WITH_MARGIN if limits.margin_db else _FAILED_SHARE
        self._open_loop, self._snrs = OpenLoop(users, self._table, share), snrs
        self._served_bytes, self._waited = [0.0] * users, [0] * users
        self._backlog_bytes, self._backlogged_at = vectors // 8, [0] * users
        self._trial_frames = max(_TRIAL_FRAMES, _TRIAL_VECTORS // vectors)
        self._patience = patience_frames(users, antennas)
        self._memory = max(_LEAST_MEMORY, _MEMORY * users / antennas)
        self._sent: FrameHistory[Prediction | int] = (
            FrameHistory()
        )  # or the one user of an open loop
        self._frames = 0
        self.unreachable: list[int] = []  # with anything that it may choose
        self.without_csi: list[int] = []
        self.rates = [limits.code_rates[0]] * users

    def choose(self, number: int, waiting_bytes: list[int], channel_of: ChannelOf) -> Grant:
        each = zip(self._waited, waiting_bytes, strict=True)
        self._waited = [waited + 1 if count else 0 for waited, count in each]
        if not (users := [user for user, count in enumerate(waiting_bytes) if count]):
            return Grant(self.limits.modulations[0], [0] * len(waiting_bytes))
        if self._frames % _SNR_FRAMES == 0:
            self._open_loop.observe(self._snrs())
        self._frames += 1
        self._offsets.forget()
        self._welcome(waiting_bytes)
        # A user's method may not bear rows that are scaled, so its SINRs are corrected instead.
        scaled = not self.limits.is_users_method()
        scales = [10 ** (level / 20) if scaled else 1.0 for level in self._offsets.noise_db]
        channel = channel_of(users, [scales[user] for user in users], _CARRIERS)
        best = max(self._offers(users, channel, waiting_bytes))
        self._served_bytes = [count * (1 - 1 / self._memory) for count in self._served_bytes]
        for user, count in zip(best.users, best.expected_bytes, strict=True):
            self._served_bytes[user] += count / self._memory
        if best.flat_beam:
            scales[best.users[0]] = 10 ** (best.sinrs_db[0] / 20)
        modulation = self.limits.modulations[best.kind]
        return Grant(modulation, self._grant(number, best), scales, best.flat_beam)

    def hear(self, user: int, number: int, information: float, failed_share: float) -> None:
        if isinstance(sent := self._sent.get(number), Prediction):
            self._offsets.learn(sent, user, information, failed_share)
        elif sent == user:
            self._open_loop.learn(user, failed_share)

    def _welcome(self, waiting_bytes: list[int]) -> None:
        """Starts a newcomer at the others' goodput, or it would take all frames to catch up."""
        busy = [user for user, count in enumerate(waiting_bytes) if count >= self._backlog_bytes]
        long_ago = self._frames - self._memory / 4
        if new := [user for user in busy if self._backlogged_at[user] < long_ago]:
            others = [self._served_bytes[user] for user in busy if user not in new]
            fair = float(np.median(others)) * len(others) / len(busy) if others else 0.0
            for user in new:
                self._served_bytes[user] = max(self._served_bytes[user], fair)
        for user in busy:
            self._backlogged_at[user] = self._frames

    def _offers(
        self, users: list[int], channel: np.ndarray, waiting_bytes: list[int]
    ) -> Iterator[_Offer]:
        """Yields the best offer of each group of users. Groups are places among `users`."""
        floor, everyone = 1e-2 * max(self._served_bytes) + 1e-9, range(len(users))
        weights = [1 / (self._served_bytes[user] + floor) for user in users]
        best_of = partial(self._best_of, users, channel, weights, waiting_bytes)
        if self.limits.everyone and len(self._waited) > 1:
            yield best_of(list(everyone), None)
            return
        levels, enough = linear.alone_sinrs_db(channel), self._hopeful_db
        if self.limits.is_users_method():
            levels = [levels[n] + self._offsets.noise_db[users[n]] for n in everyone]
        blind = [self._open_loop.sinrs_db[user] for user in users]
        reach = list(map(max, levels, blind))
        self.unreachable = [users[n] for n in everyone if reach[n] < enough]
        # Someone is always served, or else no answer would ever show that things have improved.
        least = min(enough, max(reach))
        hopeful = [n for n in everyone if not reach[n] < least]
        first = max(hopeful, key=lambda n: self._waited[users[n]])
        is_due = self._waited[users[first]] >= self._patience
        if not is_due:
            each = self._open_loop.frame_bytes
            first = max(
                hopeful, key=lambda n: weights[n] * min(each[users[n]], waiting_bytes[users[n]])
            )
        alone = partial(self._alone, users[first], weights[first], waiting_bytes[users[first]])
        known = [n for n in hopeful if not levels[n] < min(blind[n], _SHARING_DB)]
        if not known or (is_due and first not in known):
            yield alone(channel[:, [first]])
            return
        yield (offer := best_of(known, first if is_due else None))
        if alone(None).worth > offer.worth:
            yield alone(channel[:, [first]])
        if not is_due:
            # A far weaker user drags down all who come after it, so the others get a try alone.
            least = max(levels[n] for n in known) - _FAR_WEAKER_DB
            if len(strong := [n for n in known if not levels[n] < least]) < len(known):
                yield best_of(strong, None)

    def _alone(
        self, user: int, weight: float, waiting_bytes: int, rows: np.ndarray | None
    ) -> _Offer:
        """Offers one user a flat beam. With its rows, a user's method is tried on them."""
        level = self._open_loop.sinrs_db[user]
        if rows is not None and self.limits.is_users_method():
            norms = np.linalg.norm(rows, axis=2, keepdims=True) + np.float32(1e-20)
            level = float(self._probe.sinrs_db(rows / norms * 10 ** (level / 20))[0])
        kind, index, count = self._table.best(level, waiting_bytes)
        return _Offer(weight * count, kind, [level], [index], [count], [user], True)

    def _best_of(
        self,
        users: list[int],
        channel: np.ndarray,
        weights: list[float],
        waiting_bytes: list[int],
        places: list[int],
        first: int | None,
    ) -> _Offer:
        """Puts the users in order, and returns the best modulation and number of the first."""
        known = self._offsets
        sizes: tuple[int, ...] = (len(places),)
        if not self.limits.everyone:
            places = linear.greedy_order(channel, places, [weights[n] for n in places], first)
            loads = _LOADS if self._trials and self.limits.may_overload() else ()
            sizes = _sizes_worth_a_look(len(places), self._antennas, loads)
        ranked = [users[place] for place in places]
        formula = linear.prefix_sinrs_db(channel, places, sizes)
        gains = self._overload_gains(channel, places, sizes, formula)
        # A precoder that gains much by interference also evens the users out.
        evenings = [min(max(gain / _EVEN_GAIN_DB, 0), 1) for gain in gains]
        shares = [known.overload_db[user] for user in ranked]
        search = partial(
            _kernel.best_offer,
            self._table.arrays,
            formula,
            sizes,
            known.shared_db,
            (self._antennas, self._overloads, shares, gains, evenings),
            [weights[place] for place in places],
            [waiting_bytes[user] for user in ranked],
            0 if first is None else _HOPEFUL,  # it must get something, and not just a place
        )
        # For a user's method, the formula only proposes. What wins must have been tried.
        untried = {size for size in sizes if size <= self._antennas}
        while (size := len((found := search())[2])) in untried and self.limits.is_users_method():
            untried.remove(size)
            tried = self._probe.sinrs_db(channel[:, places[:size]])
            formula[sizes.index(size), :size] = tried + [known.noise_db[k] for k in ranked[:size]]
        return _Offer(found[0], found[1], found[2], found[3], found[4], ranked[:size])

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
        size, known = len(offer.users), self._offsets
        indices, sinrs = [0] * len(self._waited), [0.0] * len(self._waited)
        for user, index, sinr in zip(offer.users, offer.rate_indices, offer.sinrs_db, strict=True):
            indices[user], sinrs[user], self._waited[user] = index, sinr, 0
            self.rates[user] = ldpc.RATES[index - 1]
        others = [user for user in self.without_csi if not indices[user]]
        self.without_csi = [*others, *offer.users] if offer.flat_beam else others
        own = known.overload_db if size > self._antennas else known.noise_db
        shared = known.shared_db.item(offer.kind, size)
        sent = Prediction(offer.kind, size, indices, sinrs, own[:], shared)
        self._sent.put(number, offer.users[0] if offer.flat_beam else sent)
        return indices


@cache
def _sizes_worth_a_look(users: int, antennas: int, loads: tuple[float, ...]) -> tuple[int, ...]:
    sizes = {math.ceil(antennas * step / _MOST_SIZES) for step in range(1, _MOST_SIZES + 1)}
    sizes |= {1} | {math.ceil(antennas * load) for load in loads}
    return tuple(sorted({min(size, users) for size in sizes}))
