import numpy as np
import pytest
from gnuradio import blocks, ciprecode, digital

from support.arrays import psk, rayleigh
from support.graphs import ANTENNAS, Rig, native, sender


def run_with_gain(symbols, messages, **options):
    with sender() as socket:
        rig, gain = (
            Rig(symbols, socket.address, gain_output=True, **options),
            blocks.vector_sink_f(),
        )
        rig.graph.connect((rig.block, ANTENNAS), gain)
        rig.peak = options.get("gain_symbols", 64)
        with rig:
            for message in messages:
                socket.send(message)
            return rig.output()[-len(symbols) :], np.array(gain.data())[-len(symbols) :]


@pytest.mark.parametrize("max_batch", [1, 37, 16384])
@pytest.mark.parametrize(("hold", "groups"), [(5, [5]), (40, [16, 16, 8])])
def test_gain_groups_do_not_depend_on_cuts_and_the_last_is_not_lost(rng, max_batch, hold, groups):
    channels = rayleigh(rng, 2000 // hold, 2, ANTENNAS)
    symbols = ciprecode.qam_points(16)[rng.integers(16, size=(1997, 2))]
    messages = [native(channels[i : i + 7], i * hold, hold) for i in range(0, len(channels), 7)]
    options = {"order": 16, "family": "qam", "gain_symbols": 16, "max_batch": max_batch}
    x, gain = run_with_gain(symbols, messages, **options)

    lengths = np.tile(groups, len(channels))
    lengths[-1] -= 3
    expected = ciprecode.Precoder(16, family="qam").precode(
        np.repeat(channels, len(groups), axis=0), symbols, lengths=lengths
    )
    assert np.array_equal(x, expected.x)
    np.testing.assert_allclose(gain, expected.gain, rtol=1e-6)


@pytest.mark.parametrize("max_batch", [1, 37, 16384])
def test_ci_fast_does_not_depend_on_cuts(rng, max_batch):
    users, lengths = 2 * ANTENNAS, np.tile([64, 36], 10)
    channels, symbols = rayleigh(rng, 10, users, ANTENNAS), psk(rng, 4, 1000, users)
    x, _ = run_with_gain(symbols, [native(channels, 0, 100)], method="ci-fast", max_batch=max_batch)
    precoder = ciprecode.Precoder(4, "ci-fast")
    assert np.array_equal(x, precoder.precode(channels.repeat(2, 0), symbols, lengths=lengths).x)


@pytest.mark.parametrize("mode", ["lockstep", "latest"])
@pytest.mark.parametrize(
    "make", [digital.constellation_16qam, lambda: digital.qam_constellation(64)]
)
def test_stock_qam_constellations(rng, make, mode):
    constellation = make()
    values = rng.integers(constellation.arity(), size=(300, 2))
    symbols, channel = np.array(constellation.points())[values], rayleigh(rng, 1, 2, ANTENNAS)
    options = {"order": constellation, "csi_mode": mode, "max_batch": 512}
    x, gain = run_with_gain(symbols, [native(channel, 0, hold=1000)], **options)
    received = x @ channel[0].T / gain[:, None]
    assert [constellation.decision_maker_v([y]) for y in received.ravel()] == list(values.ravel())
    assert len(set(gain)) == 5


def test_other_constellations_and_frames_are_refused():
    rings = digital.constellation_calcdist([1, 1j, -1, -1j, 2, 2j, -2, -2j], [], 4, 1)
    with pytest.raises(ValueError, match="neither PSK nor square"):
        ciprecode.precoder_cc(order=rings, csi_address="")
    for block in (ciprecode.transmitter_c, ciprecode.receiver_c):
        with pytest.raises(ValueError, match="cannot carry QAM"):
            block(order=16, family="qam", csi_address="")
