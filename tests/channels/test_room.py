import numpy as np
import pytest
from gnuradio.ciprecode.channels.files.channel_file import ChannelFile
from gnuradio.ciprecode.channels.room import FilePaths, Multipath, RayleighPaths
from scipy import special

from support.arrays import rayleigh


def test_the_paths_have_their_delay_spread_and_doppler():
    paths = RayleighPaths(20, 16, 0, spread=1.5, cycles=0.05)
    first, later = paths.gains(0), paths.gains(4)
    powers = np.mean(abs(first) ** 2, axis=(1, 2))
    assert powers.sum() == pytest.approx(1, rel=0.1)
    assert (powers @ paths.delays**2) ** 0.5 == pytest.approx(1.5, rel=0.1)
    assert np.vdot(first, later) / np.vdot(first, first) == pytest.approx(
        special.j0(0.4 * np.pi), abs=0.06
    )


@pytest.mark.parametrize("gradual", [False, True])
def test_a_tone_comes_out_as_the_paths_say(gradual):
    paths, chains = RayleighPaths(3, 2, 0, 2.0, 0.01 * gradual), np.array([1, 0.5j])
    room, times = Multipath(paths, chains, 1.0, 3000, gradual, 10), np.arange(8000)
    tone = np.exp(0.74j * np.pi * times)[:, None].repeat(2, axis=1).astype(np.complex64)
    mixed = np.vstack([room.mix(part) for part in np.split(tone, 4)])
    for time in (500, 3009, 3010, 7000):
        step, share = divmod((time - 10) / 3000, 1)
        gains = (
            paths.gains(int(step)) * (1 - share * gradual)
            + paths.gains(int(step) + 1) * share * gradual
        )
        delays = paths.delays[:, None, None] + np.array([-0.5, 0.5])
        expected = (gains * chains * np.exp(0.74j * np.pi * (time - delays))).sum(axis=(0, 2))
        np.testing.assert_allclose(mixed[time], expected, atol=3e-3)


@pytest.mark.parametrize("layout", ["taps", "centred", "guards", "fft order", "wi-fi"])
def test_files_give_their_subcarriers(tmp_path, rng, layout):
    taps, numbers = rayleigh(rng, 2, 3, 2, 4), np.arange(-32, 32)
    responses = taps @ np.exp(-2j * np.pi * np.outer(range(4), numbers) / 64)
    used = (numbers != 0) & (abs(numbers) <= 26)
    stored = {
        "taps": taps,
        "centred": responses,
        "guards": responses * used,
        "fft order": np.fft.ifftshift(responses * used, axes=-1),
        "wi-fi": responses[..., used],
    }[layout]
    np.save(tmp_path / "h.npy", stored)
    axes = "time,user,antenna," + ("tap" if layout == "taps" else "subcarrier")
    file = ChannelFile(tmp_path / "h.npy", axes=axes)
    assert file.count == 2 * (64 if layout in ("taps", "centred") else 52)
    assert abs(file.read(0, file.count)).min() > 0

    room = Multipath(FilePaths(file, 1e6, 64, 26 / 64), np.ones(2), 0.0, 1000, False, 0)
    got = room.response(1500, numbers[used] / 64)
    ratios = got / responses[1][..., used].transpose(2, 0, 1)
    np.testing.assert_allclose(abs(ratios), 1, atol=0.02)  # each user's own delay may differ
    np.testing.assert_allclose(ratios[..., 0], ratios[..., 1], atol=0.03)
