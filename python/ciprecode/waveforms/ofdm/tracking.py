"""The common phase and the clock's drift from symbol to symbol, from the pilot cells."""

from typing import NamedTuple

import numpy as np

from ...sampling import phasors
from .layout import Layout

_MOST_DRIFT = 150e-6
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
        spacing = float(np.diff(layout.pilots).mean())
        steps = int(2 * _MOST_DRIFT * spacing * abs(self._turn[-1])) + 1
        self._drifts = np.linspace(-_MOST_DRIFT, _MOST_DRIFT, 2 * steps + 1)
        self._trials = phasors(-np.outer(self._drifts * spacing, self._turn[1:]))

    def track(self, cells: np.ndarray) -> Track:
        layout = self._layout
        # The first symbol has no pilots.
        pilots = cells[1:, self._pilots].astype(complex) * layout.pilot_values[1:].conj()
        drift = self._fit_drift(pilots)
        pilots *= phasors(-drift * np.outer(self._turn[1:], layout.pilots))
        beams, phases = _common_phase(pilots)
        steady = pilots * np.exp(-1j * phases)[:, None]
        # Differences leave out slow changes. The common phase took half of one pilot's noise.
        changes = (np.abs(np.diff(steady, axis=0)) ** 2).sum(axis=1)
        noise_power = changes.mean() / (2 * len(beams) - 1)
        power = float(np.vdot(beams, beams).real)

        times = np.arange(len(phases))
        slope = (phases[-1] - phases[0]) / times[-1]
        intact = _is_intact(steady, beams, changes, np.abs(np.diff(phases) - slope))
        phases = slope * times + _smoothed(phases - slope * times, noise_power / (2 * power or 1))
        phases = np.append(phases[0] - slope, phases)
        cells = cells * phasors(-phases[:, None] - drift * np.outer(self._turn, layout.used))

        return Track(cells, slope / layout.period, drift, float(noise_power), intact)

    def _fit_drift(self, pilots: np.ndarray) -> float:
        """A search on the phases between neighbouring pilots, and then least squares."""
        between = pilots[:, 1:] * pilots[:, :-1].conj()
        drift = self._drifts[np.abs(self._trials @ between).sum(axis=1).argmax()]
        turns = np.outer(self._turn[1:], self._layout.pilots)
        pilots = pilots * phasors(-drift * turns)
        beams, phases = _common_phase(pilots)
        weights = np.abs(beams) ** 2
        if not weights.any():
            return 0.0
        # The effect of a drift, less what the common phase and the beams take up.
        effect = turns - (turns @ weights / weights.sum())[:, None]
        effect -= effect.mean(axis=0)
        errors = (pilots * np.exp(-1j * phases)[:, None] * beams.conj()).imag
        step = (effect * errors).sum() / ((effect**2 @ weights).sum() or np.inf)
        return float(np.clip(drift + step, -2 * _MOST_DRIFT, 2 * _MOST_DRIFT))


def _is_intact(
    steady: np.ndarray, beams: np.ndarray, changes: np.ndarray, turns: np.ndarray
) -> bool:
    """Missing samples make the pilots jump, fade or turn to noise, far beyond what is usual."""
    power, usual = float(np.vdot(beams, beams).real), float(np.percentile(changes, 20))
    stray = np.convolve((np.abs(steady - beams) ** 2).sum(axis=1), np.ones(_BREAK_SYMBOLS), "valid")
    return bool(
        usual < power
        and stray.max() / _BREAK_SYMBOLS < _BREAK_SHARE * power + 4 * usual
        and changes.max() < _JUMP_SHARE * power + 16 * usual
        and turns.max() < _JUMP_RADIANS + 8 * np.median(turns)
    )


def _common_phase(pilots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each pilot's steady value, and each symbol's unwrapped phase beside those."""
    beams = pilots[0]
    for _ in range(2):
        phases = np.angle(pilots @ beams.conj())
        beams = np.exp(-1j * phases) @ pilots / len(pilots)
    return beams, np.unwrap(phases)


def _smoothed(phases: np.ndarray, noise: float) -> np.ndarray:
    """The best estimate of a random walk that is seen in noise of this variance."""
    walk = float(np.mean(np.diff(phases) ** 2)) - 2 * noise
    ratio = max(walk, 0) / noise if noise else np.inf
    memory = min(2 / (2 + ratio + np.sqrt(ratio**2 + 4 * ratio)), _LONGEST_SMOOTHING)
    reach = min(24, (len(phases) - 1) // 2)
    weights = memory ** np.abs(np.arange(-reach, reach + 1))
    return np.convolve(phases, weights, "same") / np.convolve(np.ones(len(phases)), weights, "same")
