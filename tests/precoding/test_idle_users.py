import numpy as np
import pytest
from gnuradio.ciprecode import Precoder, psk_points, qam_points
from gnuradio.ciprecode.precoding.methods import METHODS

from support.arrays import rayleigh


@pytest.mark.parametrize("solver", ["native", "osqp"])
@pytest.mark.parametrize("method", METHODS)
def test_an_idle_user_is_as_if_it_were_not_there(rng, method, solver):
    users = 4 if method == "zf" else 8
    channels, lengths = rayleigh(rng, 3, users, 4), [30, 1, 29]
    channels[0, 1] = 0
    symbols = psk_points(4)[rng.integers(4, size=(60, users))] * (rng.random((60, users)) < 0.8)
    symbols[:30, 1] = symbols[40] = 0
    precoder = Precoder(4, method, solver, noise_power=0.01)
    result = precoder.precode(channels, symbols, lengths=lengths)
    for i, channel in enumerate(np.repeat(channels, lengths, axis=0)):
        if (active := symbols[i] != 0).any():
            alone = precoder.precode(channel[active], symbols[i, active][None])
            np.testing.assert_allclose(result.x[i], alone.x[0], atol=2e-3)
            assert result.margin[i] == pytest.approx(alone.margin[0], abs=2e-3)
            assert list(result.given_up[i, active]) == list(alone.given_up[0])
    assert not result.given_up[symbols == 0].any()
    assert not result.x[40].any()
    assert result.feasible[40]
    np.testing.assert_allclose((result.weights() @ symbols[..., None])[..., 0], result.x, atol=1e-5)


def test_idle_vectors_take_no_part_in_the_qam_gain(rng):
    channel, symbols = rayleigh(rng, 3, 3), qam_points(16)[rng.integers(16, size=(20, 3))]
    symbols[5:10], symbols[10:, 2] = 0, 0
    precoder = Precoder(16, "zf", family="qam")
    result = precoder.precode(channel, symbols)
    assert np.linalg.norm(result.x) ** 2 == pytest.approx(15, rel=1e-5)
    received = result.x @ channel.T / result.gain[:, None]
    np.testing.assert_allclose(received[symbols != 0], symbols[symbols != 0], atol=1e-4)
    silent = precoder.precode(channel, 0 * symbols)
    assert not (silent.x.any() or silent.gain.any())
