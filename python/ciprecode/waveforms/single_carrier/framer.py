"""The transmitter's side of a frame."""

import numpy as np

from ...precoding.geometry import to_power
from ...precoding.precoder import Precoder, Result
from ..interface import Contents
from . import header, pulse
from .frame import FrameFormat
from .shaping import Shaper


class Framer:
    def __init__(self, form: FrameFormat, backoff_db: float | None) -> None:
        self._form, self.gain = form, pulse.backoff_gain(form.sps, backoff_db)
        self._shaper = Shaper(form.antennas, pulse.taps(form.sps) * self.gain, form.sps)

    @property
    def clipped(self) -> int:
        return self._shaper.clipped

    def modulate(
        self, contents: Contents, channel: np.ndarray, symbols: np.ndarray, precoder: Precoder
    ) -> tuple[np.ndarray, Result | None]:
        """With no user served, all after the header is silent."""
        form, served, result = self._form, contents.streams > 0, None
        frame = np.zeros((form.symbols, form.antennas), np.complex64)
        frame[: form.training_end] = form.training
        frame[form.header] = header.modulate(form, header.Header(contents.number, served))
        if served.any():
            # A beam for one user alone arrives with that user's true phase; a CI point would not.
            frame[form.references[:, served]] = to_power(channel[0].conj().astype(complex), 1.0)
            result = precoder.precode(channel[0], symbols)
            frame[form.payload] = result.x
        return self._shaper.shape(frame), result

    def silence(self) -> np.ndarray:
        return self._shaper.shape(np.zeros((self._form.symbols, self._form.antennas), np.complex64))
