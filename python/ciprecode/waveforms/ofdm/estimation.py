"""A user's rows of H from the training, and its payload's phase from its references."""

import numpy as np

from ...coding.constellations import Modulation
from ...precoding import qam
from ...sampling import phasors
from .layout import QAM_REFERENCE, USERS_A_REFERENCE_SYMBOL, Layout

_DELAY_TRIALS = 57
_MOST_SELF_NOISE = 1e-3  # of the signal; more in the last terms is a long echo
_WORTH_KEEPING = 2.0  # times the noise: Mallows' rule for a term of the fit


class Estimator:
    def __init__(self, layout: Layout) -> None:
        self._layout, self._data = layout, layout.data
        self._radians = 2 * np.pi * layout.data / layout.size  # for a sample of delay
        self._neighbours = np.flatnonzero(np.diff(layout.data) == 1)
        self._basis = _polynomials(layout.data / layout.data[-1]).astype(np.float32)
        reach = 7 / 16 * layout.size / USERS_A_REFERENCE_SYMBOL
        self._delays = np.linspace(-reach, reach, _DELAY_TRIALS)
        self._trials = phasors(np.outer(self._delays, self._radians))

    def rows(self, cells: np.ndarray, noise_power: float) -> tuple[np.ndarray, float]:
        """(data subcarriers, Nt), smoothed and without their mean delay; and that, in samples."""
        layout = self._layout
        raw = cells[self._data, layout.training] @ layout.training_code.conj()
        raw = raw.astype(complex) * layout.training_scrambler.conj()
        turn = np.vdot(raw[self._neighbours + 1], raw[self._neighbours])
        delay = float(np.angle(turn)) * layout.size / (2 * np.pi)
        # A short delay spread needs few of the polynomials, and the rest hold only noise.
        terms = self._basis.T @ (raw * phasors(delay * self._radians)[:, None])
        powers = np.mean(np.abs(terms) ** 2, axis=1)
        # The training is stronger than the payload, and so is the phase noise that comes with it.
        floor = min(powers[-len(powers) // 4 :].mean(), _MOST_SELF_NOISE * powers.mean())
        gains = np.cumsum(powers - _WORTH_KEEPING * max(noise_power, floor))
        kept = int(gains.argmax()) + 1
        return self._basis[:, :kept] @ terms[:kept], delay

    def payload(
        self, cells: np.ndarray, user: int, delay: float, modulation: Modulation, row_gain: float
    ) -> np.ndarray | None:
        """The user's symbols, subcarrier after subcarrier. None if its references are missing."""
        layout, ((symbol,), (part,)) = self._layout, self._layout.references(np.array([user]))
        ramp = phasors(delay * self._radians)
        heard = (cells[self._data, symbol] * ramp * layout.reference_values.conj())[part]
        radians = self._radians[part]
        if not heard.any():
            return None
        # The transmitter's rows may have had another delay than those of this frame.
        own_delay = self._delays[np.abs(self._trials[:, part] @ heard).argmax()]
        turned = heard.astype(complex) * phasors(own_delay * radians)
        weights = np.abs(turned) ** 2
        offsets = radians - weights @ radians / weights.sum()
        errors = np.angle(turned * turned.sum().conj())
        own_delay -= (weights * offsets) @ errors / (weights @ offsets**2 or np.inf)
        level = np.mean(heard.astype(complex) * phasors(own_delay * radians))

        size = abs(level) / QAM_REFERENCE if modulation.is_qam else row_gain**0.5
        turn = phasors(own_delay * self._radians - np.angle(level)) / np.float32(size or 1)
        symbols = (cells[self._data, layout.payload] * (ramp * turn)[:, None]).ravel()
        return _on_grid(symbols, modulation) if modulation.is_qam else symbols


def _on_grid(symbols: np.ndarray, modulation: Modulation) -> np.ndarray:
    """Corrects the gain by the inner points, which CI leaves in their places."""
    nearest = modulation.points()[modulation.decide(symbols)]
    outer = qam.is_outer(nearest.real, modulation.order) | qam.is_outer(
        nearest.imag, modulation.order
    )
    fit = np.vdot(nearest[~outer], symbols[~outer])
    return symbols * np.complex64(np.vdot(nearest[~outer], nearest[~outer]) / fit if fit else 1)


def _polynomials(points: np.ndarray) -> np.ndarray:
    """Orthonormal on these points, in columns of rising degree."""
    basis = np.empty((len(points), len(points)))
    vector = np.ones(len(points))
    for degree in range(len(points)):
        for _ in range(2):
            vector -= (basis[:degree] @ vector) @ basis[:degree]
        basis[degree] = vector / np.linalg.norm(vector)
        vector = points * basis[degree]
    return basis.T
