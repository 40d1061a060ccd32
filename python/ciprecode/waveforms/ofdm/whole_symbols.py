"""OFDM frames whose samples a user's method makes itself. See docs/own-precoder.md."""

import numpy as np
from scipy import fft

from ...coding.constellations import Modulation
from ...common.faults import log
from ...common.seeded import Purpose, Sequence
from ...precoding.precoder import Precoder, Result
from ...precoding.user_method import UserMethod
from .layout import Layout

_FEW_LEVELS = 8
_LEAST_KNOWN_POWER = 0.1


def warn_if_quantised(method: str, x: np.ndarray) -> None:
    """Warns of a method that constrains its cells, which the transform then undoes."""
    sizes = abs(x[0])
    levels = np.unique(np.round(x[0].view(np.float32) / (sizes.max() or 1), 4))
    even = len(sizes) > 1 and np.allclose(abs(x), sizes[0], rtol=1e-4) and sizes.any()
    if even or (len(sizes) >= 2 * _FEW_LEVELS and 1 < len(levels) <= _FEW_LEVELS):
        log.warning(
            "%s quantises each subcarrier or fixes its envelope, but OFDM's transform comes "
            "afterwards and undoes that. To constrain the samples, mark it with whole_symbols",
            method,
        )


class WholeFrame:
    """Calls the method for the payload, and then for the symbols before, whose gain follows."""

    def __init__(
        self,
        layout: Layout,
        method: UserMethod,
        precoder: Precoder,
        channel: np.ndarray,
        users: list[int],
    ) -> None:
        self._layout, self._method, self._users = layout, method, users
        self._noise_power = precoder.noise_power
        self._modulation = Modulation(precoder.order, precoder.family)
        self._bins = layout.data % layout.size
        # With nobody served it gets a made-up user, or a quantiser would give the pilots all power.
        made_up = layout.beams[layout.columns(layout.data), None] * self._noise_power**0.5
        self._channel = np.zeros((layout.size, len(users) or 1, layout.antennas), complex)
        self._channel[self._bins] = channel if users else made_up

    def add_payload(
        self, known: np.ndarray, symbols: np.ndarray
    ) -> tuple[Result | None, float | None]:
        """Returns how the payload was precoded, and its gain if the receivers need that."""
        bins, users = self._bins, len(self._users)
        if not users:
            values = Sequence(0, Purpose.PAYLOAD).octets(0, self._layout.vectors)
            symbols = self._modulation.points().take(values, mode="wrap")
        wanted = symbols.reshape(len(bins), known.shape[1], -1).astype(complex)
        self._payload, stated = self._samples(known, wanted)
        if not users:
            return None, None
        x = fft.fft(self._payload, axis=0, norm="ortho")[bins]
        stated = None if stated is None else np.repeat(stated, len(bins))
        margins, gains = self._method.margins(
            self._modulation, self._channel[bins], wanted, x, stated
        )
        no, cells = np.zeros(margins.size, bool), x.reshape(margins.size, -1).astype(np.complex64)
        result = Result(cells, margins.ravel(), no.astype(np.int32), no, no, symbols)
        return result, None if gains is None else float(gains.mean())

    def finish(self, known: np.ndarray, plain_training: bool) -> np.ndarray:
        """Returns the frame's (samples, antennas) with their prefixes, at a power of 1 at most.

        One factor scales them all, so levels that were equal stay equal.
        """
        layout, head = self._layout, self._samples(known, 0)[0]
        parts = head[:, layout.training], self._payload
        powers = [float(np.mean(abs(part) ** 2)) * layout.antennas for part in parts]
        if powers[0] < _LEAST_KNOWN_POWER * powers[1]:
            self._method.warn(
                "its known cells are missing, or over 10 dB under its data, so receivers will "
                "miss frames; add `known`, and scale the data cells to a power of about 1"
            )
        symbols = np.concatenate([head, self._payload], axis=1) / (max(powers) ** 0.5 or 1)
        if plain_training:  # with the preamble and the header before it
            plain = fft.ifft(known[:, : layout.training.stop], axis=0, norm="forward")
            symbols[:, : layout.training.stop] = plain / len(layout.used) ** 0.5
        prefixed = np.concatenate([symbols[-layout.prefix :], symbols])
        return prefixed.transpose(1, 0, 2).reshape(-1, layout.antennas).astype(np.complex64, "C")

    def _samples(
        self, known: np.ndarray, wanted: np.ndarray | int
    ) -> tuple[np.ndarray, np.ndarray | None]:
        symbols = np.zeros((*known.shape[:2], self._channel.shape[1]), complex)
        symbols[self._bins] = wanted
        facts = self._channel, symbols, self._noise_power, known.astype(complex)
        return self._method.samples(*facts, self._modulation)
