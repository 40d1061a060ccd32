import numpy as np
import pytest
from gnuradio import filter
from gnuradio.ciprecode.waveforms.single_carrier import pulse
from gnuradio.ciprecode.waveforms.single_carrier.pulse import Shaper
from scipy import signal

from support.arrays import psk


@pytest.mark.parametrize("sps", [2, 3, 8])
def test_shaping_is_gnu_radios_root_raised_cosine(rng, sps):
    stock = np.array(filter.firdes.root_raised_cosine(1, sps, 1, 0.35, 20 * sps + 1))
    stock *= (sps / (stock @ stock)) ** 0.5
    symbols, shaper = psk(rng, 4, 300, 3), Shaper(3, pulse.taps(sps) / 10, sps)
    samples = np.vstack([shaper.shape(part) for part in np.split(symbols, [1, 100])])
    expected = 0.1 * signal.upfirdn(stock, symbols, sps, axis=0)[: 300 * sps]
    np.testing.assert_allclose(samples, expected, atol=1e-5)


def test_the_default_back_off_just_holds_the_worst_case():
    worst = np.sign(pulse.taps(2)[1::2])[:, None].astype(np.complex64)
    worst = np.vstack([worst, np.zeros_like(worst)])
    safe, loud = (
        Shaper(1, pulse.taps(2) * pulse.backoff_gain(2, None), 2),
        Shaper(1, pulse.taps(2) * pulse.backoff_gain(2, 0), 2),
    )
    assert 0.99 < abs(safe.shape(worst)).max() <= 1
    assert safe.clipped == 0
    assert abs(loud.shape(worst)).max() == 1
    assert loud.clipped == (abs(signal.upfirdn(pulse.taps(2), worst[:, 0], 2)) > 1).sum()
