"""A proportionally fair choice of each frame's users and modulation. See docs/scheduling.md."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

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
_TRIAL_FRAMES = 4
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
    worth: float
    kind: int  # the modulation's place in the list
    users: np.ndarray
    sinrs_db: np.ndarray
    expected_bytes: np.ndarray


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
        self._corrections = Corrections(users, antennas, limits.modulations)
        # Overload pays only with the smallest constellations, so "auto" tries it with QPSK alone.
        fixed = len(limits.modulations) == 1
        self._overloads = 0 if fixed else limits.modulations.index(Modulation(4))
        kind = limits.modulations[self._overloads]
        self._trials = None if kind.is_qam else Trials(kind, precode, users)
        self._served_bytes, self._waited = np.zeros(users), np.zeros(users, int)
        self._patience = patience_frames(users, antennas)
        self._memory = max(_LEAST_MEMORY, _MEMORY * users / antennas)
        self._sent: Recent[Prediction] = Recent()
        self._frames = 0
        self.unreachable: list[int] = []  # with anything that it may choose
        self.rates = [limits.code_rates[0]] * users

    def choose(self, number: int, waiting_bytes: np.ndarray, channel_of: ChannelOf) -> Grant:
        self._waited = (self._waited + 1) * (waiting_bytes > 0)
        if not len(users := np.flatnonzero(waiting_bytes)):
            return Grant(self.limits.modulations[0], np.zeros(len(waiting_bytes), int))
        self._frames += 1
        self._corrections.forget()
        scales, whole = 10 ** (self._corrections.noise_db / 20), channel_of(users)
        count = min(_CARRIERS, len(whole))
        channel = (
            whole[(2 * np.arange(count) + 1) * len(whole) // (2 * count)] * scales[users, None]
        )
        offers = (
            self._best_of(users[places], channel[:, places], waiting_bytes, first)
            for places, first in self._groups(users, channel)
        )
        best = max(offers, key=lambda offer: offer.worth)
        self._served_bytes *= 1 - 1 / self._memory
        self._served_bytes[best.users] += best.expected_bytes / self._memory
        indices = self._grant(number, best.kind, best.users, best.sinrs_db)
        return Grant(self.limits.modulations[best.kind], indices, scales)

    def hear(self, user: int, number: int, information: float, failed_share: float) -> None:
        if sent := self._sent.get(number):
            self._corrections.learn(sent, user, information, failed_share)

    def _groups(
        self, users: np.ndarray, channel: np.ndarray
    ) -> Iterator[tuple[np.ndarray, int | None]]:
        """Yields the places of users to choose among, and which of those must be served."""
        everyone = np.arange(len(users))
        if self.limits.everyone:
            yield everyone, None
            return
        gains = np.einsum("skn,skn->sk", channel, channel.conj()).real
        alone_db = -10 * np.log10((1 / (gains + 1e-9)).mean(axis=0))
        chances = self._table.chances[0, self._table.places(alone_db)]
        self.unreachable = users[chances < _HOPEFUL].tolist()
        # Someone is always served, or else no answer would ever show that things have improved.
        hopeful = everyone[chances >= min(_HOPEFUL, chances.max())]
        waited = self._waited[users[hopeful]]
        if waited.max() >= self._patience:
            yield hopeful, int(waited.argmax())
            return
        yield hopeful, None
        # A far weaker user drags down all who come after it, so the others get a try without it.
        if len(strong := hopeful[alone_db[hopeful] > alone_db.max() - _FAR_WEAKER_DB]) < len(
            hopeful
        ):
            yield strong, None

    def _best_of(
        self, users: np.ndarray, channel: np.ndarray, waiting_bytes: np.ndarray, first: int | None
    ) -> _Offer:
        weights = 1 / (self._served_bytes[users] + 1e-2 * self._served_bytes.max() + 1e-9)
        if not self.limits.everyone:
            order = selection.greedy_order(channel, weights, first)
            users, channel, weights = users[order], channel[:, order], weights[order]
        sizes = self._sizes(len(users))
        sinrs = self._predict(users, channel, sizes)
        places, kinds = self._table.places(sinrs), np.arange(len(sinrs))[:, None, None]
        expected = np.minimum(self._table.frame_bytes[kinds, places], waiting_bytes[users])
        worth = (expected * (np.arange(len(users)) < sizes[:, None])) @ weights
        if first is not None:  # it must get something, and not just a place
            worth *= np.where(self._table.chances[kinds, places][..., 0] > _HOPEFUL, 1, 1e-6)
        kind, row = divmod(int(worth.argmax()), len(sizes))
        chosen = kind, row, slice(sizes[row])
        return _Offer(worth[kind, row], kind, users[: sizes[row]], sinrs[chosen], expected[chosen])

    def _sizes(self, users: int) -> np.ndarray:
        """Returns the numbers of users that are worth a look."""
        if self.limits.everyone:
            return np.array([users])
        most, antennas = users, self._antennas
        if not self.limits.may_overload():
            most = min(users, antennas)
        sizes = {math.ceil(antennas * step / _MOST_SIZES) for step in range(1, _MOST_SIZES + 1)}
        sizes |= {1} | {math.ceil(antennas * load) for load in _LOADS * bool(self._trials)}
        return np.array(sorted({min(size, most) for size in sizes}))

    def _predict(self, users: np.ndarray, channel: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        """Returns (modulations, sizes, users) SINRs in dB, for serving that many of the first."""
        formula, known = selection.prefix_sinrs_db(channel, sizes), self._corrections
        over = np.flatnonzero(sizes > self._antennas)
        sinrs = formula + known.shared_db[:, sizes, None]
        sinrs[:, over] += known.overload_db[users]
        for turn, row in enumerate(over.tolist() * bool(self._trials)):
            assert self._trials
            size = int(sizes[row])
            due = self._frames % (_TRIAL_FRAMES * len(over)) == _TRIAL_FRAMES * turn
            if due or not self._trials.has_tried(size):
                self._trials.run(channel[:, :size], float(formula[row, :size].mean()))
            # A precoder that gains much by interference also evens the users out.
            gain, spread = self._trials.gain_db(size), formula[row] - formula[row, :size].mean()
            sinrs[self._overloads, row] += gain - min(max(gain / _EVEN_GAIN_DB, 0), 1) * spread
        return sinrs

    def _grant(self, number: int, kind: int, users: np.ndarray, sinrs_db: np.ndarray) -> np.ndarray:
        """Notes the choice, and returns all users' rate indices."""
        indices, sinrs = np.zeros(len(self._waited), int), np.zeros(len(self._waited))
        indices[users] = self._table.rate_indices[kind, self._table.places(sinrs_db)]
        sinrs[users], self._waited[users], known = sinrs_db, 0, self._corrections
        own = known.overload_db if len(users) > self._antennas else known.noise_db
        shared = float(known.shared_db[kind, len(users)])
        self._sent.put(number, Prediction(kind, len(users), indices, sinrs, own.copy(), shared))
        for user in users.tolist():
            self.rates[user] = ldpc.RATES[indices[user] - 1]
        return indices
