"""Precoders for one-bit converters and for a constant envelope: `--method one_bit.py:precode`."""

import numpy as np


def precode(channel, symbols, noise_power, known, constant_envelope=False, rounds=20):
    """Quantises RZF in time. Each array's first axis is the subcarriers, in the FFT's order."""
    size, users, antennas = channel.shape
    gram = channel @ channel.conj().transpose(0, 2, 1) + users * noise_power * np.eye(users)
    cells = symbols @ (np.linalg.pinv(gram, hermitian=True) @ channel).conj()
    if cells.any():  # the known cells have a power of 1, so give the data as much
        cells /= np.sqrt(np.sum(abs(cells) ** 2) / np.count_nonzero(cells.any(axis=2)))
    x = wanted = np.fft.ifft(cells + known, axis=0, norm="ortho") * np.sqrt(antennas)

    def limited(z):
        if constant_envelope:
            return z / np.maximum(abs(z), 1)
        return np.clip(z.real, -(0.5**0.5), 0.5**0.5) + 1j * np.clip(z.imag, -(0.5**0.5), 0.5**0.5)

    # Each round takes the error out of the band, and pushes the samples towards their limit.
    in_band = (abs(np.fft.fftfreq(size)) < 0.42)[:, None, None]
    for _ in range(rounds):
        x = limited(2 * x - np.fft.ifft(in_band * np.fft.fft(x - 0.8 * wanted, axis=0), axis=0))
    if constant_envelope:
        return np.exp(1j * np.angle(x))
    return np.copysign(1, x.real) + 1j * np.copysign(1, x.imag)


precode.whole_symbols = True
