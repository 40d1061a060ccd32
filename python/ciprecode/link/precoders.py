"""A framed transmitter's precoders: one method, for whichever modulation a frame has."""

import numpy as np

from ..coding.constellations import Modulation
from ..precoding.precoder import Precoder
from .settings import TransmitterSettings


class Precoders:
    """Makes each precoder when it is first needed. One thread alone may use them."""

    def __init__(self, settings: TransmitterSettings, threads: int) -> None:
        self._solver, self._threads = settings.solver, threads
        self._made: dict[Modulation, Precoder] = {}

    def get(self, modulation: Modulation, method: str, noise_power: float) -> Precoder:
        if modulation not in self._made:
            self._made[modulation] = Precoder(
                modulation.order,
                method,
                self._solver,
                threads=self._threads,
                family=modulation.family,
            )
        precoder = self._made[modulation]
        if precoder.method is not method or precoder.noise_power != noise_power:
            precoder.method, precoder.noise_power = method, noise_power
        return precoder

    def trial(
        self, method: str, modulation: Modulation, channel: np.ndarray, symbols: np.ndarray
    ) -> np.ndarray:
        """Returns what is sent for matrices with noise 1, which share the vectors evenly."""
        lengths = np.full(len(channel), len(symbols) // len(channel))
        return self.get(modulation, method, 1.0).precode(channel, symbols, lengths=lengths).x
