"""The transmitter's side of a frame."""

import numpy as np

from ...precoding.geometry import to_power
from ...precoding.precoder import Precoder, Result
from ..interface import Contents
from . import header, pulse
from .layout import Layout
from .pulse import Shaper


class SingleCarrierModulator:
    level, shares_training = 1.0, False

    def __init__(self, layout: Layout, backoff_db: float | None) -> None:
        self._layout, self.gain = layout, pulse.backoff_gain(layout.sps, backoff_db)
        self._shaper = Shaper(layout.antennas, pulse.taps(layout.sps) * self.gain, layout.sps)

    @property
    def clipped(self) -> int:
        return self._shaper.clipped

    def modulate(
        self, contents: Contents, channel: np.ndarray, symbols: np.ndarray, precoder: Precoder
    ) -> tuple[np.ndarray, Result | None]:
        """Makes a frame's samples. With no user served, all after the header is silent."""
        layout, served, result = self._layout, np.array(contents.rate_indices) > 0, None
        frame = np.zeros((layout.symbols, layout.antennas), np.complex64)
        frame[: layout.training_end] = layout.training
        frame[layout.header] = header.modulate(layout, header.Header(contents.number, served))
        if served.any():
            # A beam for one user alone arrives with that user's true phase; a CI point would not.
            frame[layout.references[:, served]] = to_power(channel[0].conj().astype(complex), 1.0)
            result = precoder.precode(channel[0], symbols)
            frame[layout.payload] = result.x
        return self._shaper.shape(frame), result

    def silence(self) -> np.ndarray:
        return self._shaper.shape(
            np.zeros((self._layout.symbols, self._layout.antennas), np.complex64)
        )
