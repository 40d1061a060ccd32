"""What a framed transmitter knows of each user: its newest rows, and their prediction."""

from collections.abc import Callable

import numpy as np

from .. import _kernel
from ..common.faults import Faults
from .latest import Latest
from .prediction import Predictor, make_predictor, refit
from .update import Update
from .wire import native_format

_WIDEST_GAP = 4  # subcarriers, across which rows are interpolated


class Reports(Latest):
    """Keeps each user's newest report in `matrix`, which is (users, subcarriers, antennas)."""

    def __init__(
        self,
        users: int,
        antennas: int,
        faults: Faults,
        carriers: np.ndarray,
        frame_symbols: int,
        row_noise: float,
        predicts: bool,
        on_acknowledgement: Callable[[int, int, bytes], bool],
    ) -> None:
        """`on_acknowledgement` gets a user, a frame and bytes, and may turn the report away."""
        super().__init__(users, antennas, faults)
        self._carriers, self._carrier_bytes = carriers, carriers.astype(int).tobytes()
        self._frame_symbols, self._row_noise = frame_symbols, row_noise
        self.matrix = np.zeros((users, len(self._carriers), antennas), np.complex64)
        self.frames = np.full(users, -1)  # that each user's rows were measured on; -1 if not known
        self._on_acknowledgement = on_acknowledgement
        self._predictors = [
            make_predictor(carriers, antennas) if predicts else None for _ in range(users)
        ]
        self._in_use: list[Predictor | None] = [None] * users  # of those who name their frames
        self._rows = np.zeros((len(carriers), antennas), np.complex64)  # of the report at hand
        usual = Update(self._rows[None, :, None], 0, frame_symbols, 0, subcarriers=carriers)
        self.level_of: Callable[[int], float] = lambda frame: 1.0
        """Gives the transmit level of a frame. It is divided out, so that rows do not step."""
        self.is_distorted: Callable[[int], bool] = lambda frame: False
        """Tells of a frame whose own distortion would pass for noise."""
        self._usual_report = native_format.encode(usual)

    def add(self, update: Update, good: np.ndarray, now: float) -> None:
        given, user = update.subcarriers, update.user
        if update.acknowledgement and user is not None and update.hold == self._frame_symbols:
            frame = update.end // update.hold - 1
            if not self._on_acknowledgement(user, frame, update.acknowledgement):
                return
        if given is not None and given.tobytes() != self._carrier_bytes:
            if (values := self._on_our_carriers(update.matrices, given)) is None:
                return
            update = update._replace(matrices=values, subcarriers=self._carriers)
        if user is not None and update.hold == self._frame_symbols:
            level, noise = self._level_and_noise(
                user, update.end // update.hold - 1, update.noise_power
            )
            rows = update.matrices if level == 1 else update.matrices / np.float32(level)
            update = update._replace(matrices=rows, noise_power=noise)
        super().add(update, good, now)

    def take(self, message: bytes, now: float) -> bool:
        """Takes a receiver's usual report at little cost. Returns False for any other message."""
        facts = _kernel.read_report(message, self._usual_report, self._rows)
        if facts is None or facts[0] >= len(self.matrix):
            return False
        user, frame, noise_power, answer = facts
        if answer and not self._on_acknowledgement(user, frame, answer):
            return True
        level, noise_power = self._level_and_noise(user, frame, noise_power)
        if level != 1:
            self._rows /= level
        first = frame * self._frame_symbols
        if self._admit(user, first, first + self._frame_symbols, self._frame_symbols):
            self._store_rows(user, frame, self._rows, noise_power)
            self._note_arrival(user, now, noise_power)
        return True

    def _level_and_noise(self, user: int, frame: int, noise_power: float) -> tuple[float, float]:
        level = self.level_of(frame)
        if self.is_distorted(frame) and self.noise_power[user]:
            return level, float(self.noise_power[user])
        return level, noise_power / level**2

    def snrs(self, usual_noise: float) -> np.ndarray:
        """Returns each user's newest SNR through one antenna, or 0 if it is not known."""
        parts = self.matrix.reshape(len(self.matrix), -1).view(np.float32)
        powers = np.einsum("ki,ki->k", parts, parts, dtype=float) / self.matrix[0].size
        return powers / np.where(self.noise_power > 0, self.noise_power, usual_noise)

    def refit(self, frame: int) -> None:
        """Prepares the predictors for this frame."""
        refit(self._in_use, frame)

    def expected(
        self, frame: int, usual_noise: float, users: list[int], scales: list[float], count: int
    ) -> np.ndarray:
        """Returns the (count, users, Nt) channel in that frame, on evenly spread subcarriers.

        Each user's rows are scaled for a noise power of 1, which undoes its receiver's gain, and
        then by its entry of `scales`. Their error counts as noise. Rows that came with no noise
        power are taken to have the usual one.
        """
        own = [self._in_use[user] for user in users], self.matrix, self.noise_power
        return _kernel.expect(*own, users, scales, usual_noise, frame, count)

    def _store(self, update: Update, newest: int) -> None:
        values, user = update.matrices[newest], update.user
        if user is None:
            flat = update.subcarriers is None
            self.matrix[:], self.frames[:] = values[:, None] if flat else values.swapaxes(0, 1), -1
            self._in_use = [None] * len(self.matrix)
            return
        self._rows[:], frame = values[..., 0, :], update.first_symbol // update.hold + newest
        is_named = update.hold == self._frame_symbols  # a receiver names its frame
        self._store_rows(user, frame if is_named else None, self._rows, update.noise_power)

    def _store_rows(self, user: int, frame: int | None, rows: np.ndarray, noise: float) -> None:
        self.matrix[user], self.frames[user] = rows, -1 if frame is None else frame % 2**62
        self._in_use[user] = predictor = None if frame is None else self._predictors[user]
        if predictor and frame is not None:
            predictor.add(frame % 2**62, rows, self._row_noise * noise)

    def _gap(self, user: int | None, start: int, first: int, hold: int) -> str:
        if user is None or hold != self._frame_symbols:
            return super()._gap(user, start, first, hold)
        missed = -((start - first) // hold)
        return (
            f"a receiver has missed frames: user {user} did not report on {missed}. Its "
            "signal is weak or disturbed, its radio has overflowed, or ours has underflowed"
        )

    def _on_our_carriers(self, values: np.ndarray, given: np.ndarray) -> np.ndarray | None:
        wanted = self._carriers
        above = np.minimum(np.searchsorted(given, wanted), len(given) - 1)
        below = np.where(given[above] <= wanted, above, np.maximum(above - 1, 0))
        gaps = given[above] - given[below]
        if wanted[0] < given[0] or wanted[-1] > given[-1] or gaps.max() > _WIDEST_GAP:
            cause = (
                f"wideband CSI for subcarriers {given[0]} to {given[-1]} does not cover "
                f"this link's, {wanted[0]} to {wanted[-1]}, in steps of {_WIDEST_GAP} at most"
            )
            self._faults.note("csi_rejected", cause)
            return None
        share = ((wanted - given[below]) / np.maximum(gaps, 1)).astype(np.float32)[:, None, None]
        with np.errstate(all="ignore"):  # bad matrices have been counted, and are not used
            return values[:, below] * (1 - share) + values[:, above] * share
