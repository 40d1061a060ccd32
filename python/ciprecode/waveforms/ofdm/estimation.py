"""A user's rows of H from the training, and its payload's phase from its references."""

import numpy as np

from ...coding.constellations import Modulation
from ...precoding import qam
from ...sampling import phasors
from .layout import QAM_REFERENCE, USERS_A_REFERENCE_SYMBOL, Layout

_DELAY_TRIALS = 57
_GRID_SYMBOLS = 1500  # that are enough to correct a gain
_CLUSTER = 4 / 64  # of the FFT, in samples: paths that are nearer than this belong together
_MOST_CLUSTERS, _CLUSTER_TERMS = 4, 8
_MOST_SELF_NOISE = 1e-3  # of the signal; more in the last terms is a long echo
_WITHOUT_ECHOES = 30  # times that, where none was found
_WORTH_KEEPING = 2.0  # times the noise: Mallows' rule for a term of the fit


class Estimator:
    def __init__(self, layout: Layout) -> None:
        self._layout, self._data = layout, layout.data
        self._radians = 2 * np.pi * layout.data / layout.size  # for a sample of delay
        self._neighbours = np.flatnonzero(np.diff(layout.data) == 1)
        self._basis = _polynomials(layout.data / layout.data[-1]).astype(np.float32)
        reach = 7 / 16 * layout.size / USERS_A_REFERENCE_SYMBOL
        self._delays = np.linspace(-reach, reach, _DELAY_TRIALS)
        self._echoes: np.ndarray | None = None  # a basis for a channel with far echoes
        self._most_self_noise = _MOST_SELF_NOISE
        self._trials = phasors(np.outer(self._delays, self._radians))

    def rows(self, cells: np.ndarray, noise_power: float) -> tuple[np.ndarray, float, np.ndarray]:
        """Returns the smoothed (data subcarriers, Nt) rows, their mean delay, and the raw rows.

        Both kinds of rows have had that delay, which is in samples, taken out.
        """
        layout = self._layout
        raw = cells[self._data, layout.training] @ layout.training_code.conj()
        raw = raw.astype(complex) * layout.training_scrambler.conj()
        turn = np.vdot(raw[self._neighbours + 1], raw[self._neighbours])
        delay = float(np.angle(turn)) * layout.size / (2 * np.pi)
        # A short delay spread needs few of the polynomials, and the rest hold only noise.
        raw *= phasors(delay * self._radians)[:, None]
        terms = self._basis.T @ raw
        powers = np.mean(np.abs(terms) ** 2, axis=1)
        # The training is stronger than the payload, and so is the phase noise that comes with it.
        floor = min(powers[-len(powers) // 4 :].mean(), self._most_self_noise * powers.mean())
        price = _WORTH_KEEPING * max(noise_power, floor)
        rows, worth = _fit(self._basis, terms, price)
        if self._echoes is not None:
            echoed, echo_worth = _fit(self._echoes, self._echoes.conj().T @ raw, price)
            rows = echoed if echo_worth > worth else rows
        return rows, delay, raw

    def expect_paths(self, delays: np.ndarray) -> None:
        """Prepares to smooth the rows around each cluster of these paths, if there are several."""
        clusters: list[float] = []
        for delay in delays.tolist():
            if all(abs(delay - known) > _CLUSTER * self._layout.size for known in clusters):
                clusters.append(delay)
        self._echoes = None
        self._most_self_noise = _MOST_SELF_NOISE * (_WITHOUT_ECHOES if len(clusters) == 1 else 1)
        if 1 < len(clusters) <= _MOST_CLUSTERS:
            turns = phasors(-np.outer(self._radians, clusters))
            shapes = self._basis[:, :_CLUSTER_TERMS, None] * turns[:, None]
            self._echoes = np.linalg.qr(shapes.reshape(len(turns), -1))[0]

    def with_delay(self, rows: np.ndarray, delay: float) -> np.ndarray:
        """Returns the rows as the cells show them, with their mean delay put back."""
        return rows * phasors(-delay * self._radians)[:, None]

    def payload(
        self, cells: np.ndarray, user: int, delay: float, modulation: Modulation, row_gain: float
    ) -> tuple[np.ndarray, float] | None:
        """Returns the user's symbols, subcarrier after subcarrier, and what they were divided by.

        It returns None if the user's references are missing.
        """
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
        return _on_grid(symbols, modulation) if modulation.is_qam else symbols, size


def _fit(basis: np.ndarray, terms: np.ndarray, price: float) -> tuple[np.ndarray, float]:
    """Keeps as many of the first terms as are worth their price. Returns the fit and its worth."""
    worths = np.cumsum((terms.real**2 + terms.imag**2).sum(axis=1) / terms.shape[1] - price)
    kept = int(worths.argmax()) + 1
    return basis[:, :kept] @ terms[:kept], float(worths[kept - 1])


def _on_grid(symbols: np.ndarray, modulation: Modulation) -> np.ndarray:
    """Corrects the gain by the inner points, which CI leaves in their places."""
    some = symbols[:: 1 + 2 * (len(symbols) // _GRID_SYMBOLS // 2)]
    nearest = modulation.points()[modulation.decide(some)]
    outer = qam.is_outer(nearest.real, modulation.order) | qam.is_outer(
        nearest.imag, modulation.order
    )
    fit = np.vdot(nearest[~outer], some[~outer])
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
