"""A user's rows of H from the training."""

import numpy as np

from ... import _kernel
from ...common.sampling import phasors
from .layout import Layout

_CLUSTER = 4 / 64  # of the FFT, in samples: paths that are nearer than this belong together
_MOST_CLUSTERS, _CLUSTER_TERMS = 4, 8
_MOST_SELF_NOISE = 1e-3  # of the signal; more in the last terms is a long echo
_WITHOUT_ECHOES = 30  # times that, where none was found
_WORTH_KEEPING = 2.0  # times the noise: Mallows' rule for a term of the fit


class Estimator:
    def __init__(self, layout: Layout) -> None:
        self._layout, self._subcarriers = layout, layout.data.astype(float)
        self._radians = 2 * np.pi * layout.data / layout.size  # for a sample of delay
        self._basis = polynomials(layout.data / layout.data[-1])
        self._echoes: np.ndarray | None = None  # a basis for a channel with far echoes
        self._most_self_noise = _MOST_SELF_NOISE

    def rows(self, cells: np.ndarray, noise_power: float) -> tuple[np.ndarray, float, np.ndarray]:
        """Returns the smoothed (data subcarriers, Nt) rows, their mean delay, and the raw rows.

        Both kinds of rows have had that delay, which is in samples, taken out.
        """
        layout = self._layout
        known = layout.training_code, layout.training_scrambler
        raw, delay = _kernel.measure_rows(cells, self._subcarriers, layout.training.start, *known)
        # A short delay spread needs few of the polynomials, and the rest hold only noise.
        # The training is stronger than the payload, and so is the phase noise that comes with it.
        noise = noise_power, self._most_self_noise, _WORTH_KEEPING
        rows, price, worth = _kernel.smooth_rows(raw, self._basis.T, *noise)
        if self._echoes is not None:
            terms = self._echoes.conj().T @ raw
            worths = np.cumsum(np.mean(terms.real**2 + terms.imag**2, axis=1) - price)
            if worths.max() > worth:
                kept = int(worths.argmax()) + 1
                rows = self._echoes[:, :kept] @ terms[:kept]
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


def polynomials(points: np.ndarray) -> np.ndarray:
    """Returns polynomials that are orthonormal on these points, in columns of rising degree."""
    basis = np.empty((len(points), len(points)))
    vector = np.ones(len(points))
    for degree in range(len(points)):
        for _ in range(2):
            vector -= (basis[:degree] @ vector) @ basis[:degree]
        basis[degree] = vector / np.linalg.norm(vector)
        vector = points * basis[degree]
    return basis.T
