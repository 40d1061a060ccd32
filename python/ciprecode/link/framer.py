"""The transmitter's side of a frame."""

import numpy as np

from ..precoding.geometry import to_power
from ..precoding.precoder import Precoder, Result
from . import header
from .frame import FrameFormat
from .payload import Payload


def whitened(channel: np.ndarray, reported_noise: np.ndarray, noise_power: float) -> np.ndarray:
    """Scales each row as if its user's noise had `noise_power`, which undoes the receivers' gains.

    A row with no reported noise power stays as it is.
    """
    noise = np.where(reported_noise > 0, reported_noise, noise_power)
    return channel * np.sqrt(noise_power / noise)[:, None]


class Framer:
    def __init__(self, form: FrameFormat, precoder: Precoder) -> None:
        self._form, self._precoder = form, precoder
        self._payload = Payload(range(form.users), form.order, form.seed)
        self._points = form.modulation.points()

    def build(
        self, number: int, channel: np.ndarray, served: np.ndarray
    ) -> tuple[np.ndarray, Result | None]:
        """The (symbols, antennas) frame. With no user served, all after the header is silent."""
        form = self._form
        frame = np.zeros((form.symbols, form.antennas), np.complex64)
        frame[: form.training_end] = form.training
        frame[form.header] = header.modulate(form, header.Header(number, served))
        if not served.any():
            return frame, None
        # A beam for one user alone arrives with that user's true phase; a CI point would not.
        frame[form.references[:, served]] = to_power(channel[served].conj().astype(complex), 1.0)
        values = self._payload.values(number * len(form.payload), len(form.payload))
        result = self._precoder.precode(channel[served], self._points.take(values[:, served]))
        frame[form.payload] = result.x
        return frame, result
