"""What a framed transmitter knows of each user: its newest rows, and their prediction."""

from collections.abc import Callable
from heapq import nlargest

import numpy as np

from ..faults import Faults
from .latest import Latest
from .prediction import Predictor
from .update import Update

_WIDEST_GAP = 4  # subcarriers, across which rows are interpolated
_FITS_A_FRAME = 2  # more would slow a transmitter most just when it has fallen behind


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
        predict: bool,
        on_acknowledgement: Callable[[int, int, bytes], bool],
    ) -> None:
        """`on_acknowledgement` gets a user, a frame and bytes, and may turn the report away."""
        super().__init__(users, antennas, faults)
        self._carriers = carriers
        self._frame_symbols, self._row_noise = frame_symbols, row_noise
        self.matrix = np.zeros((users, len(self._carriers), antennas), np.complex64)
        self.frames = np.full(users, -1)  # that each user's rows were measured on; -1 if not known
        self._on_acknowledgement = on_acknowledgement
        self._predictors = [Predictor(self._carriers, antennas) for _ in range(users * predict)]

    def add(self, update: Update, good: np.ndarray, now: float) -> None:
        given, user = update.subcarriers, update.user
        if update.acknowledgement and user is not None and update.hold == self._frame_symbols:
            frame = update.end // update.hold - 1
            if not self._on_acknowledgement(user, frame, update.acknowledgement):
                return
        if given is not None and not np.array_equal(given, self._carriers):
            if (values := self._on_our_carriers(update.matrices, given)) is None:
                return
            update = update._replace(matrices=values, subcarriers=self._carriers)
        super().add(update, good, now)

    def expected(self, frame: int, users: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Their rows during that frame, and their noise powers with the rows' error counted in."""
        rows, noise = self.matrix[users], self.noise_power[users]
        places = np.flatnonzero(self.frames[users] >= 0) if self._predictors else ()
        predictors = {place: self._predictors[users[place]] for place in places}
        for predictor in nlargest(_FITS_A_FRAME, predictors.values(), lambda p: p.overdue(frame)):
            if predictor.overdue(frame) >= 1:
                predictor.refit(frame)
        for place, predictor in predictors.items():
            predicted, error = predictor.predict(frame)
            if np.isfinite(own := predicted.astype(np.complex64)).all():
                rows[place] = own
                if noise[place]:
                    noise[place] += error * np.vdot(predicted, predicted).real / predicted.size
        return rows, noise

    def _store(self, update: Update, newest: int) -> None:
        values = update.matrices[newest]
        flat = update.subcarriers is None
        self.matrix[update.rows] = values[:, None] if flat else values.transpose(1, 0, 2)
        self.frames[update.rows] = -1
        user = update.user
        if user is not None and update.hold == self._frame_symbols:  # a receiver names its frame
            frame = self.frames[user] = (update.first_symbol // update.hold + newest) % 2**62
            if self._predictors and self.matrix[user].any():
                error = self._row_noise * update.noise_power
                self._predictors[user].add(frame, self.matrix[user], error)

    def _gap(self, update: Update, start: int) -> str:
        if update.user is None or update.hold != self._frame_symbols:
            return super()._gap(update, start)
        missed = -((start - update.first_symbol) // update.hold)
        return (
            f"a receiver has missed frames: user {update.user} did not report on {missed}. Its "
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
