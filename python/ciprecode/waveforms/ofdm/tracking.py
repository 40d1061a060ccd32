"""The common phase and the clock's drift from symbol to symbol, from the pilot cells.

The fit itself is in lib/modem/tracking.h.
"""

from typing import NamedTuple

import numpy as np

from ... import _kernel
from ...sampling import phasors, small_phasors
from .layout import Layout

_MOST_DRIFT = 150e-6


class Track(NamedTuple):
    cells: np.ndarray  # (symbols, used), at the timing of the first symbol
    carrier: float  # radians a sample that were left
    drift: float
    noise_power: float
    intact: bool  # or else samples must be missing from the frame


class Tracker:
    def __init__(self, layout: Layout) -> None:
        self._layout, self._pilots = layout, layout.columns(layout.pilots)
        self._known = layout.pilot_values[1:].conj().astype(complex)  # the first symbol has none
        # The phase of a subcarrier's neighbour, in each symbol, for a drift of 1.
        self._turns = turns = -2 * np.pi * layout.period / layout.size * np.arange(layout.symbols)
        self._cell_turns = np.outer(turns, layout.used).astype(np.float32)
        spacing = float(np.diff(layout.pilots).mean())
        steps = int(2 * _MOST_DRIFT * spacing * abs(turns[-1])) + 1
        self._drifts = np.linspace(-_MOST_DRIFT, _MOST_DRIFT, 2 * steps + 1)
        self._trials = phasors(-np.outer(self._drifts * spacing, turns[1:]))

    def track(self, cells: np.ndarray, drift: float | None) -> Track:
        """`drift` is that of the frame before, if it was heard."""
        heard = cells[1:].take(self._pilots, axis=1) * self._known
        if drift is None:
            between = heard[:, 1:] * heard[:, :-1].conj()
            drift = float(self._drifts[np.abs(self._trials @ between).sum(axis=1).argmax()])
        phases, slope, drift, noise_power, intact = _kernel.track_pilots(
            heard, self._layout.pilots, self._turns[1], drift, 2 * _MOST_DRIFT
        )
        wrapped = (np.concatenate([phases[:1] - slope, phases]) % (2 * np.pi)).astype(np.float32)
        cells = cells * small_phasors(np.float32(-drift) * self._cell_turns - wrapped[:, None])
        return Track(cells, slope / self._layout.period, drift, noise_power, intact)
