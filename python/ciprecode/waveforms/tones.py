"""Taking a steady tone out of a signal whose own spectrum is smooth."""

import numpy as np
from scipy import fft

from ..sampling import phasors

_LEAST_PEAK = 40  # times the median around it; noise reaches that in one bin of 1e12
_AROUND = 128  # bins
_STEPS = 3


def without_tone(values: np.ndarray, dc_radians: float) -> np.ndarray:
    """The complex64 values less their strongest tone, if one stands out.

    An earlier fit of DC, which turns by `dc_radians` a value, may have taken up a part of the tone.
    So the two are fitted together.
    """
    count = len(values)
    length = fft.next_fast_len(3 * count // 2)
    spectrum = np.abs(fft.fft(values, length))
    peak = int(spectrum.argmax())
    around = spectrum.take(np.arange(peak - _AROUND, peak + _AROUND), mode="wrap").astype(float)
    if not float(spectrum[peak]) ** 2 > _LEAST_PEAK * np.median(around) ** 2:
        return values
    index = np.arange(count) - (count - 1) / 2
    dc = phasors(dc_radians * index).astype(complex)
    rest = values - dc * (np.vdot(dc, values) / count)
    radians = np.pi * int(np.abs(fft.fft(rest, 2 * count)).argmax()) / count
    for _ in range(_STEPS):  # Gauss-Newton on the frequency
        tone = phasors(radians * index)
        parts = np.column_stack([dc, tone, tone * index / count])
        weights = np.linalg.solve(
            parts.conj().T @ parts + 1e-6 * count * np.eye(3), parts.conj().T @ values
        )
        if weights[1]:
            radians += np.clip((weights[2] / weights[1]).imag, -1, 1) / count
    return (values - parts @ weights).astype(np.complex64)
