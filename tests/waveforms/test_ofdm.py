"""The OFDM waveform on signals that our own simulated air has no part in."""

import numpy as np
import pytest
from gnuradio import blocks, fec, gr
from gnuradio.ciprecode.coding import convolutional
from scipy import signal

from support.arrays import rayleigh
from support.signals import (
    clean_channel,
    frames,
    make_waveform,
    receive,
    stock_channel,
    transmitter_for,
)


def ofdm(users=4, antennas=4, order=4, **settings):
    return make_waveform(users, antennas, order, waveform="ofdm", **settings)


WAVEFORM = ofdm()


def heard(waveform=WAVEFORM, count=4, served=None):
    channel = clean_channel(waveform)
    return frames(waveform, channel, range(count), served) @ channel[0]


def impaired(samples, rng, spacings=0.0, ppm=0.0, noise_power=1e-3, size=64):
    """By a long windowed sinc: the stock resampler's 8 taps spoil the outer subcarriers."""
    times = np.arange(int(len(samples) * (1 + ppm * 1e-6)) - 1) / (1 + ppm * 1e-6)
    padded, whole = np.pad(samples, 24), times.astype(int)
    if ppm:
        offsets = [(lag, times - whole - lag) for lag in range(-23, 24)]
        samples = sum(
            padded[whole + 24 + lag] * np.sinc(x) * np.cos(x * np.pi / 48) ** 2
            for lag, x in offsets
        )
    turn = np.exp(2j * np.pi * spacings / size * np.arange(len(samples)))
    return samples * turn + noise_power**0.5 * rayleigh(rng, len(samples))


def test_overhead_and_spectrum(rng):
    waveform = ofdm(10, 8)
    assert waveform.overhead <= 0.15
    transmitter = transmitter_for(waveform, "ci-mmse", rayleigh(rng, 48, 10, 8))
    samples = np.vstack([transmitter.frame(slot) for slot in range(4)])
    cycles, density = signal.welch(
        samples, nperseg=512, return_onesided=False, detrend=False, axis=0
    )
    in_band = np.median(density[abs(cycles) < 0.4], axis=0)
    assert (density[abs(cycles) > 0.44] < 1e-3 * in_band).all()
    assert np.mean(abs(samples) ** 2) * 8 == pytest.approx(transmitter.modulator.gain**2, rel=0.1)
    assert transmitter.metrics().faults["clipped_samples"] < 1e-5 * samples.size


def test_the_header_code_is_gnu_radios(rng):
    bits = rng.integers(2, size=104, dtype=np.uint8)
    graph, sink = gr.top_block(), blocks.vector_sink_b()
    encoder = fec.cc_encoder_make(104, 7, 2, [109, 79], 0, fec.CC_TERMINATED, False)
    graph.connect(blocks.vector_source_b(bits.tolist()), fec.encoder(encoder, 1, 1), sink)
    graph.run()
    assert np.array_equal(sink.data(), convolutional.encode(text := "".join(map(str, bits))))
    soft = 1 - 2 * np.array(sink.data(), np.float32)
    soft[[3, 4, 50, 51, 200]] *= -1
    assert convolutional.decode(soft, terminated=True) == text


@pytest.mark.parametrize(("spacings", "ppm"), [(0, 0), (2, 40), (-1.03, -40)])
@pytest.mark.parametrize(
    "waveform",
    [
        WAVEFORM,
        ofdm(1, 1, 2),
        ofdm(3, 5, 64, family="qam", prefix=20),
        ofdm(9, 12, 8, subcarriers=256, frame_symbols=40),
    ],
    ids=["4x4", "bpsk", "64qam", "256"],
)
def test_it_measures_what_the_channel_did(rng, waveform, spacings, ppm):
    samples = impaired(heard(waveform), rng, spacings, ppm, 1e-4, waveform.size)
    got, score, _ = receive(
        waveform, 30 * np.exp(2j) * (samples + 0.02 * samples.conj() + 0.5 - 1j)
    )
    assert [frame.number for frame in got] == [0, 1, 2, 3]
    assert (score["bit_errors"], score["bits"]) == (
        0,
        4 * waveform.vectors * waveform.modulation.bits,
    )
    assert got[-1].carrier_offset == pytest.approx(spacings, abs=0.005)
    assert got[-1].clock_ppm == pytest.approx(ppm, abs=3)
    row = clean_channel(waveform)[0]
    overlap = abs(got[-1].row @ row.conj()) / (30 * np.linalg.norm(row) ** 2)
    np.testing.assert_allclose(overlap / overlap.mean(), 1, atol=0.03)


def test_1024_subcarriers(rng):
    waveform = ofdm(2, 2, subcarriers=1024, frame_symbols=20)
    _, score, _ = receive(waveform, impaired(heard(waveform, 3)[5000:], rng, 1.7, 40, size=1024))
    assert (score["frames"], score["bit_errors"]) == (2, 0)


def test_rows_and_noise_through_stock_multipath():
    waveform, taps = ofdm(1, 1), np.array([0.8, 0, 0.4j, -0.3, 0.1])
    frame = receive(
        waveform, stock_channel(frames(waveform, [[1]], range(5))[:, 0], 1e-3, 0.01, 0, taps)
    )[0][-1]
    clean = receive(waveform, stock_channel(frames(waveform, [[1]], range(2))[:, 0], 0, 0.01))[0][
        -1
    ]
    response = np.exp(-2j * np.pi * np.outer(waveform.data / 64, range(5))) @ taps
    np.testing.assert_allclose(abs(frame.row / clean.row)[:, 0], abs(response), atol=0.08)
    assert frame.noise_power == pytest.approx(1e-3, rel=0.25)


def test_it_starts_at_any_moment_and_cuts_do_not_matter(rng):
    samples = impaired(heard(), rng, 0.7)
    for start in rng.integers(100, WAVEFORM.samples, 25):
        got, score, _ = receive(WAVEFORM, samples[start:])
        assert ([frame.number for frame in got], score["bit_errors"]) == ([1, 2, 3], 0)
    for ours, other in zip(
        receive(WAVEFORM, samples)[0], receive(WAVEFORM, samples, 77)[0], strict=True
    ):
        assert np.array_equal(ours.symbols, other.symbols)


@pytest.mark.parametrize("served", [False, True])
def test_it_locks_beside_a_tone(rng, served):
    samples = impaired(heard(served=np.full(4, served)), rng, 0.3)
    for cycles in [0.002, 7.3 / 64, *rng.uniform(-0.4, 0.4, 10)]:
        _, score, _ = receive(
            WAVEFORM, samples + 0.3 * np.exp(2j * np.pi * cycles * np.arange(len(samples)))
        )
        assert (score["frames"], score["bit_errors"]) == (4, 0)


def test_phase_noise_is_tracked(rng):
    samples = impaired(heard(), rng)
    walk = np.cumsum(rng.normal(scale=0.15 / 80**0.5, size=len(samples)))  # 0.15 radians a symbol
    _, score, _ = receive(WAVEFORM, samples * np.exp(1j * walk))
    assert (score["frames"], score["bit_errors"]) == (4, 0)


@pytest.mark.parametrize("lost", [5, 10, 37, 1001, 25_000])
@pytest.mark.parametrize("dropped", [True, False])
def test_it_locks_again_after_a_gap(rng, lost, dropped):
    samples = heard(count=9)
    gap = slice(2 * WAVEFORM.samples + 5000, 2 * WAVEFORM.samples + 5000 + lost)
    samples[gap] = 0
    got, score, _ = receive(
        WAVEFORM, impaired(np.delete(samples, gap) if dropped else samples, rng)
    )
    assert [frame.number for frame in got][-4:] == [5, 6, 7, 8]
    assert score["frames"] + score["missed_frames"] == 9
    if dropped or lost > 1000:
        assert (score["missed_frames"], score["bit_errors"]) == (3 if lost == 25_000 else 1, 0)


@pytest.mark.parametrize(
    ("noise", "dc", "tone"), [(1, 0, 0), (0, 1, 0), (0, 0, 0), (1e-3, 1, 0), (0.01, 0, 1)]
)
@pytest.mark.filterwarnings("error")
def test_noise_dc_or_a_tone_give_no_frames(rng, noise, dc, tone):
    count = 30 * WAVEFORM.samples
    samples = noise * rayleigh(rng, count) + dc * (1 + 1j) + tone * np.exp(0.01j * np.arange(count))
    got, _, receiver = receive(WAVEFORM, samples)
    assert got == []
    assert receiver.advice().startswith("no frames")


@pytest.mark.parametrize(
    ("other", "advice"),
    [
        (ofdm(13, 4), "users is 4 there and 13 here"),
        (ofdm(4, 2), "antennas is 4 there and 2 here"),
        (ofdm(seed=1), "the seed is another"),
        (ofdm(frame_symbols=50), "frame_symbols is 132 there and 50 here"),
        (ofdm(subcarriers=128, frame_symbols=50), "64 subcarriers and a prefix of 16"),
        (ofdm(prefix=8), "64 subcarriers and a prefix of 16"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_it_names_the_setting_that_differs(rng, other, advice):
    got, _, receiver = receive(other, impaired(heard(count=6), rng, 0.4))
    assert got == []
    assert advice in receiver.advice()


def test_the_modulation_comes_from_the_header(rng):
    sent = ofdm(order=16, family="qam")
    got, score, _ = receive(WAVEFORM, impaired(heard(sent), rng))
    assert (got[0].modulation.name, score["bit_errors"], score["bits"]) == (
        "16qam",
        0,
        16 * sent.vectors,
    )
