"""A summary of CSI: what it is, how regularly it comes, and how well it can be precoded."""

import math
from collections import Counter
from typing import Any

import numpy as np

from ..coding.constellations import Modulation
from ..common import checks
from ..precoding.precoder import Precoder
from .recordings.recording import EDGE_FRAMES
from .update import Update, usable

_SAMPLE_VALUES = 2**19
_MOST_SAMPLED = 2000
_TRIALS = 4000


class Survey:
    def __init__(self) -> None:
        self.matrices = self.user_rows = 0
        self._subcarriers = self._bad = self._gaps = self._out_of_order = 0
        self._shapes: set[tuple[int, ...]] = set()
        self._ends: dict[int | None, int] = {}
        self._frames: Counter[int] = Counter()  # that each user has reported on
        self._holds: dict[int, int] = {}
        self._late: list[int] = []
        self._first_index = self._last_end = 0  # of any user's reports
        self._rows: dict[int, np.ndarray] = {}
        self._first_time: float | None = None
        self._seconds, self._timed_matrices, self._timed_symbols = 0.0, 0, 0
        self._sample: list[np.ndarray] = []
        self._seen, self._stride = 0, 1

    def add(self, update: Update, seconds: float = 0.0) -> None:
        count, end = len(update.matrices), self._ends.get(update.user, update.first_symbol)
        self._gaps += update.first_symbol > end
        self._out_of_order += update.first_symbol < end
        self._ends[update.user] = update.end
        if self._first_time is None:
            self._first_time = seconds
        elif update.user == next(iter(self._ends)):  # one sender's pace, from its second message
            self._seconds = seconds - self._first_time
            self._timed_matrices += count
            self._timed_symbols += count * update.hold

        good = update.matrices[usable(update.matrices)]
        self._bad += count - len(good)
        if update.subcarriers is not None:  # each subcarrier is a matrix, as far as quality goes
            self._subcarriers = len(update.subcarriers)
        elif update.user is not None:
            good = good[:, None]
        if update.user is None:
            self.matrices += count
            self._keep(good.reshape(-1, *good.shape[-2:]))
        else:
            self.user_rows += count
            is_repeat = 0 < update.first_symbol < end == update.end
            self._frames[update.user] += 0 if is_repeat else count
            self._note_presence(update.user, update)
            self._add_row(update.user, good)

    def _note_presence(self, user: int, update: Update) -> None:
        if not self._holds:
            self._first_index = update.first_symbol
        distance = abs(update.first_symbol - self._first_index)
        if user not in self._holds and distance > EDGE_FRAMES * update.hold:
            self._late.append(user)
        self._holds[user], self._last_end = update.hold, update.end

    def _absences(self) -> dict[str, list[int]]:
        early = [
            user
            for user, hold in self._holds.items()
            if abs(self._last_end - self._ends[user]) > EDGE_FRAMES * hold
        ]
        both = {"users_joined_late": self._late, "users_left_early": early}
        return {name: sorted(users) for name, users in both.items() if users}

    def _add_row(self, user: int, rows: np.ndarray) -> None:
        if len(rows):
            self._rows[user] = rows[-1, :, 0].copy()
            if len({row.shape for row in self._rows.values()}) == 1:
                matrices = np.stack([self._rows[k] for k in sorted(self._rows)], axis=1)
                self._keep(matrices, growing=True)

    def _keep(self, matrices: np.ndarray, growing: bool = False) -> None:
        """Holds an evenly spread sample of bounded size, of the newest shape."""
        shape, matrices = matrices.shape[1:], matrices[matrices.any(axis=(1, 2))]
        if self._sample and self._sample[0].shape != shape:
            self._sample = []
        self._shapes = {shape} if growing else self._shapes | {shape}
        self._sample += list(matrices[-self._seen % self._stride :: self._stride].copy())
        self._seen += len(matrices)
        while len(self._sample) > max(1, min(_MOST_SAMPLED, _SAMPLE_VALUES // math.prod(shape))):
            self._sample, self._stride = self._sample[::2], 2 * self._stride

    def summary(self, modulation: Modulation) -> dict[str, Any]:
        absences = self._absences()
        summary: dict[str, Any] = {
            "shape": ", ".join(f"{users} x {antennas}" for users, antennas in sorted(self._shapes)),
            "matrices": self.matrices or max(self._frames.values(), default=0),
            "user_rows": self.user_rows,
            "bad_matrices": self._bad,
            "gaps": self._gaps + sum(map(len, absences.values())),
            **absences,
            "out_of_order": self._out_of_order,
        }
        if self._subcarriers:
            summary["subcarriers"] = self._subcarriers
        if self._seconds > 0:
            summary["matrices_per_second"] = self._timed_matrices / self._seconds
            summary["symbols_per_second"] = self._timed_symbols / self._seconds
        if self._sample and max(self._sample[0].shape) <= checks.MAX_SIZE:
            summary |= _quality(np.array(self._sample), modulation)
        return summary


def _quality(sample: np.ndarray, modulation: Modulation) -> dict[str, float]:
    double = sample.astype(np.complex128)
    gains = (np.abs(double) ** 2).mean(axis=(0, 2))
    singular = np.linalg.svd(double, compute_uv=False)
    lengths = np.full(len(sample), -(-_TRIALS // len(sample)))
    symbols = np.random.default_rng(0).choice(modulation.points(), (lengths.sum(), sample.shape[1]))
    precoder = Precoder(modulation.order, family=modulation.family)
    result = precoder.precode(sample, symbols, lengths=lengths)
    with np.errstate(divide="ignore"):
        return {
            "rms_magnitude": float(np.sqrt(gains.mean())),
            "mean_gain_db": float(10 * np.log10(gains.mean())),
            "user_spread_db": float(10 * np.log10(gains.max() / gains.min())),
            "median_condition_number": float(np.median(singular[:, 0] / singular[:, -1])),
            "feasible_fraction": float(result.feasible.mean()),
        }
