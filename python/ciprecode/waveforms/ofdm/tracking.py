"""Each symbol's phase, gain and noise, and the clock's drift, from the pilot cells.

The fit itself is in lib/modem/tracking.h.
"""

from typing import NamedTuple

import numpy as np

from ... import _kernel
from ...common.process import instruction_set
from ...common.sampling import phasors
from .layout import Layout

_MOST_DRIFT = 150e-6
_DRIFT_CHANGE = 5e-6  # from one frame to the next


class Track(NamedTuple):
    carrier: float  # radians a sample that were left
    drift: float
    noise_power: float  # of a pilot cell, with distortion and without bursts
    quiet_power: float  # of the empty cells of the first symbol, which is noise alone
    noises: np.ndarray  # of each symbol; above `noise_power` only in a burst
    gains: np.ndarray  # of each symbol, which differ from 1 only after a step
    intact: bool  # or else samples must be missing from the frame
    training_power: float  # the noise of the training, which is stronger and so more distorted


class Tracker:
    """Follows the pilots through a frame, and turns all cells to the timing of its first symbol."""

    def __init__(self, layout: Layout) -> None:
        self._layout, self._instruction_set = layout, instruction_set()
        self._known = layout.pilot_values[1:].conj().astype(complex)  # the first symbol has none
        self._places = layout.pilots.astype(float), int(layout.used[-1])
        # The phase of a subcarrier's neighbour, in each symbol, for a drift of 1.
        turns = -2 * np.pi * layout.period / layout.size * np.arange(layout.symbols)
        self._turn = float(turns[1])
        spacing = float(np.diff(layout.pilots).mean())
        steps = int(2 * _MOST_DRIFT * spacing * abs(turns[-1])) + 1
        self._drifts = np.linspace(-_MOST_DRIFT, _MOST_DRIFT, 2 * steps + 1)
        self._trials = phasors(-np.outer(self._drifts * spacing, turns[1:]))

    def track(self, cells: np.ndarray, drift: float | None) -> Track:
        """Corrects the cells where they lie. `drift` is that of the frame before, if known."""
        layout, doubt = self._layout, _MOST_DRIFT if drift is None else _DRIFT_CHANGE
        if drift is None:
            heard = cells[layout.pilots, 1 : layout.symbols].T * self._known
            between = heard[:, 1:] * heard[:, :-1].conj()
            drift = float(self._drifts[np.abs(self._trials @ between).sum(axis=1).argmax()])
        drifts = self._turn, drift, doubt, 2 * _MOST_DRIFT
        slope, drift, noise_power, quiet_power, noises, gains, intact = _kernel.track_pilots(
            cells, self._known, *self._places, *drifts, self._instruction_set
        )
        training = sum(noises[layout.training].tolist()) / layout.antennas
        return Track(
            slope / layout.period, drift, noise_power, quiet_power, noises, gains, intact, training
        )
