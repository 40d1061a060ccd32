"""A user's payload, with its own gain divided out. See docs/ofdm.md."""

import math
from typing import NamedTuple

import numpy as np

from ... import _kernel
from ...coding.constellations import Modulation, half_step
from ...common.sampling import phasors
from .estimation import polynomials
from .layout import QAM_REFERENCE, USERS_A_REFERENCE_SYMBOL, Layout

_DELAY_TRIALS = 57
_GRID_SYMBOLS = 1500  # that are enough to correct a gain
_LEAST_TERMS, _MOST_TERMS = 3, 8  # of the gain across the band
_WORTH_KEEPING = 3.0  # times the noise, for a term of the references
_LOOP_GAINS = 0.3, 0.02


class Payload(NamedTuple):
    symbols: np.ndarray  # subcarrier after subcarrier
    size: float  # that they were divided by
    powers: np.ndarray | None = None  # of each cell's gain over the mean, where it was followed


class Equaliser:
    def __init__(self, layout: Layout, user: int) -> None:
        self._layout, self._subcarriers = layout, layout.data.astype(float)
        self._reach = 7 / 16 * layout.size / USERS_A_REFERENCE_SYMBOL  # samples
        (symbol,), (places,) = layout.references(np.array([user]))
        self._references = int(symbol), layout.data[places], layout.reference_values[places]
        self._grid_stride = 1 + 2 * (layout.vectors // _GRID_SYMBOLS // 2)
        self._shapes = polynomials(layout.data / layout.data[-1])[:, :_MOST_TERMS].T
        self._at_references = np.linalg.qr(self._shapes.T[places])

    def payload(
        self,
        cells: np.ndarray,
        delay: float,
        kind: Modulation,
        row_gain: float,
        lone_noise: float,
        as_sent: bool,
    ) -> Payload | None:
        """Returns None without references. `lone_noise` is 0 unless the user is alone.

        `as_sent` leaves all to the references, for points that a method has moved off the grid.
        """
        layout, (symbol, subcarriers, known) = self._layout, self._references
        # The transmitter's rows may have had another delay than those of this frame.
        delay, level = _kernel.fit_references(
            cells, subcarriers, symbol, known, delay, self._reach, _DELAY_TRIALS
        )
        if not level:
            return None
        size = abs(level) / QAM_REFERENCE if kind.is_qam or as_sent else row_gain**0.5
        first, count = layout.payload.start, layout.symbols - layout.payload.start
        symbols = _kernel.take_payload(
            cells, self._subcarriers, first, count, delay, level * (size / abs(level))
        )
        if as_sent:
            return Payload(symbols, size)
        grid, side = symbols.reshape(-1, count), math.isqrt(kind.order) if kind.is_qam else 0
        step = 2 * half_step(kind.order) if side else 1.0
        if not lone_noise:  # CI puts a PSK point anywhere in its sector, so that tells nothing
            if side:
                _kernel.level_by_inner_points(grid, self._grid_stride, side, step)
            return Payload(symbols, size)
        terms = self._first_terms(cells, delay, level, lone_noise)
        if not side:
            terms *= abs(level) / size
        points = [] if side else sorted(kind.points().tolist(), key=np.angle)
        shapes = self._shapes[: len(terms)]
        powers = _kernel.follow_gain(grid, shapes, terms, side, step, points, *_LOOP_GAINS)
        if not side:
            grid *= np.sqrt(powers)
        return Payload(symbols, size, powers / powers.mean() if side else None)

    def _first_terms(
        self, cells: np.ndarray, delay: float, level: complex, noise_power: float
    ) -> np.ndarray:
        """Fits the references over their mean level, by as many shapes as stand out from noise."""
        symbol, subcarriers, known = self._references
        turns = phasors(2 * np.pi * delay / self._layout.size * subcarriers)
        basis, triangle = self._at_references
        parts = (cells[subcarriers, symbol] * known.conj() * turns) @ basis
        kept = 1 + int(np.cumsum(abs(parts) ** 2 - _WORTH_KEEPING * noise_power).argmax())
        terms = np.zeros(min(max(kept + 1, _LEAST_TERMS), _MOST_TERMS), complex)
        terms[:kept] = np.linalg.solve(triangle[:kept, :kept], parts[:kept]) / level
        return terms
