"""The common phase and the clock's drift from symbol to symbol, from the pilot cells."""

from typing import NamedTuple

import numpy as np

from ...sampling import phasors, small_phasors
from .layout import Layout

_MOST_DRIFT = 150e-6
_MOST_STEPS, _SETTLED_RADIANS = 3, 0.03
_LONGEST_SMOOTHING = 0.9
_BREAK_SYMBOLS = 4
_BREAK_SHARE, _JUMP_SHARE = 0.4, 0.05  # of the pilots' power
_JUMP_RADIANS = 0.5


class Track(NamedTuple):
    cells: np.ndarray  # (symbols, used), at the timing of the first symbol
    carrier: float  # radians a sample that were left
    drift: float
    noise_power: float
    intact: bool  # or else samples must be missing from the frame


class Tracker:
    def __init__(self, layout: Layout) -> None:
        self._layout, self._pilots = layout, layout.columns(layout.pilots)
        # The phase of a subcarrier's neighbour, in each symbol, for a drift of 1.
        self._turn = -2 * np.pi * layout.period / layout.size * np.arange(layout.symbols)
        self._pilot_turns = np.outer(self._turn[1:], layout.pilots)
        self._cell_turns = np.outer(self._turn, layout.used).astype(np.float32)
        self._centred = self._turn[1:] - self._turn[1:].mean()
        self._spread = self._centred @ self._centred
        spacing = float(np.diff(layout.pilots).mean())
        steps = int(2 * _MOST_DRIFT * spacing * abs(self._turn[-1])) + 1
        self._drifts = np.linspace(-_MOST_DRIFT, _MOST_DRIFT, 2 * steps + 1)
        self._trials = phasors(-np.outer(self._drifts * spacing, self._turn[1:]))

    def track(self, cells: np.ndarray, drift: float | None) -> Track:
        """`drift` is that of the frame before, if it was heard."""
        layout = self._layout
        # The first symbol has no pilots.
        heard = cells[1:, self._pilots].astype(complex) * layout.pilot_values[1:].conj()
        if drift is None:
            between = heard[:, 1:] * heard[:, :-1].conj()
            drift = float(self._drifts[np.abs(self._trials @ between).sum(axis=1).argmax()])
        for _ in range(_MOST_STEPS):
            pilots = heard * phasors(-drift * self._pilot_turns)
            beams, phases, steady = _common_phase(pilots)
            step = self._drift_step(steady, beams)
            drift = min(max(drift + step, -2 * _MOST_DRIFT), 2 * _MOST_DRIFT)
            if abs(step * self._pilot_turns[-1, -1]) < _SETTLED_RADIANS:
                break
        # Differences leave out slow changes. The common phase took half of one pilot's noise.
        changes = (np.abs(np.diff(steady, axis=0)) ** 2).sum(axis=1)
        noise_power = changes.mean() / (2 * len(beams) - 1)
        power = float(np.vdot(beams, beams).real)

        times = np.arange(len(phases))
        slope = (phases[-1] - phases[0]) / times[-1]
        intact = _is_intact(steady, beams, changes, np.abs(np.diff(phases) - slope))
        phases = slope * times + _smoothed(phases - slope * times, noise_power / (2 * power or 1))
        phases = np.append(phases[0] - slope, phases)
        wrapped = (phases % (2 * np.pi)).astype(np.float32)
        cells = cells * small_phasors(np.float32(-drift) * self._cell_turns - wrapped[:, None])

        return Track(cells, slope / layout.period, drift, float(noise_power), intact)

    def _drift_step(self, steady: np.ndarray, beams: np.ndarray) -> float:
        """Least squares on what neither the common phase nor the beams take up."""
        weights, pilots = (beams * beams.conj()).real, self._layout.pilots
        offsets = pilots - pilots @ weights / (weights.sum() or 1)
        errors = (steady @ (beams.conj() * offsets)).imag
        return float(self._centred @ errors / (self._spread * (offsets**2 @ weights) or np.inf))


def _is_intact(
    steady: np.ndarray, beams: np.ndarray, changes: np.ndarray, turns: np.ndarray
) -> bool:
    """Missing samples make the pilots jump, fade or turn to noise, far beyond what is usual."""
    power, usual = float(np.vdot(beams, beams).real), _low(changes, 0.2)
    stray = np.convolve((np.abs(steady - beams) ** 2).sum(axis=1), np.ones(_BREAK_SYMBOLS), "valid")
    return bool(
        usual < power
        and stray.max() / _BREAK_SYMBOLS < _BREAK_SHARE * power + 4 * usual
        and changes.max() < _JUMP_SHARE * power + 16 * usual
        and turns.max() < _JUMP_RADIANS + 8 * _low(turns, 0.5)
    )


def _common_phase(pilots: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each pilot's steady value, each symbol's unwrapped phase, and the pilots without that."""
    beams = pilots[0]
    for _ in range(2):
        together = pilots @ beams.conj()
        back = together.conj() / (np.abs(together) + 1e-300)
        beams = back @ pilots / len(pilots)
    steps = np.angle(np.append(together[0], back[:-1] * together[1:]))
    return beams, np.cumsum(steps), pilots * back[:, None]


def _low(values: np.ndarray, share: float) -> float:
    place = int(share * len(values))
    return float(np.partition(values, place)[place])


def _smoothed(phases: np.ndarray, noise: float) -> np.ndarray:
    """The best estimate of a random walk that is seen in noise of this variance."""
    walk = float(np.mean(np.diff(phases) ** 2)) - 2 * noise
    ratio = max(walk, 0) / noise if noise else np.inf
    memory = min(2 / (2 + ratio + np.sqrt(ratio**2 + 4 * ratio)), _LONGEST_SMOOTHING)
    reach = min(24, (len(phases) - 1) // 2)
    weights = memory ** np.abs(np.arange(-reach, reach + 1))
    return np.convolve(phases, weights, "same") / np.convolve(np.ones(len(phases)), weights, "same")
