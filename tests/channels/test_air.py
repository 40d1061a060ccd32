"""The simulated air's inner loops, against their definitions in NumPy."""

import numpy as np
import pytest
from gnuradio.ciprecode import _kernel
from gnuradio.ciprecode.common.seeded import Purpose, Sequence

from support.arrays import rayleigh

every_instruction_set = pytest.mark.parametrize("name", _kernel.instruction_sets())


@every_instruction_set
def test_impairments(rng, name):
    samples, draws = rayleigh(rng, 1003), Sequence(1, Purpose.NOISE)
    walk, image, dc, gain = rng.integers(256, size=1003, dtype=np.uint8), 0.01j, 0.2, 2 - 1j
    walked = 1e-4 * np.cumsum(walk - 127.5)
    noisy = samples * np.exp(1j * (0.3 + 0.05 * np.arange(1003) + walked))
    noisy += 0.5 * draws.gaussian(0, 1003)
    flaws = 0.3, 0.05, 1e-4, walk, 0.5, draws.words(0, 1003), image, dc, gain
    assert _kernel.impair(samples, *flaws, name) == pytest.approx(walked[-1])
    np.testing.assert_allclose(samples, (noisy + image * noisy.conj() + dc) * gain, atol=1e-3)


@every_instruction_set
@pytest.mark.parametrize(("first", "step"), [(0, 1), (-7, 3), (40, 2)])
def test_segment_filters_equal_convolution(rng, name, first, step):
    samples, taps = rayleigh(rng, 3, 2500), rayleigh(rng, 2, 3, 9)
    responses = np.fft.fft(taps, 64).astype(np.complex64)
    output = _kernel.filter_segments(samples, responses, 8, first, step, 800, 0, name)
    for own, row in zip(output, taps, strict=True):
        whole = np.pad(sum(map(np.convolve, samples, row)), (7, 0))
        np.testing.assert_allclose(own, whole[7 + first :: step][:800], atol=1e-4)


@every_instruction_set
def test_a_drifting_delay_turns_a_tone(name):
    def tone(positions):
        return np.exp(2j * np.pi * positions * 5 / 64).astype(np.complex64)

    flat = np.ones((1, 1, 64), np.complex64)
    output = _kernel.filter_segments(
        tone(np.arange(4000))[None], flat, 16, 20.3, 1, 3000, 1e-4, name
    )
    np.testing.assert_allclose(output[0], tone(20.3 + np.arange(3000) * (1 + 1e-4)), atol=1e-3)
