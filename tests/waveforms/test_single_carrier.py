"""The receiver on signals that our own simulated air has no part in."""

import numpy as np
import pytest
from gnuradio.ciprecode.channels.air import Air, FlatMixer, Impairments
from gnuradio.ciprecode.channels.models import Rayleigh
from gnuradio.ciprecode.waveforms.interface import FRAME_NUMBERS
from gnuradio.ciprecode.waveforms.single_carrier import pulse

from support import signals
from support.arrays import rayleigh
from support.signals import make_waveform

WAVEFORM = make_waveform(4, 4)


def transmit(waveform, numbers, served=None):
    """User 0's row, and what arrives there."""
    channel = signals.clean_channel(waveform)
    return channel[0], signals.frames(waveform, channel, numbers, served) @ channel[0]


def through_stock_channel(samples, noise_power=1e-3, carrier=0.0, ppm=0.0, sps=2):
    return signals.stock_channel(samples, noise_power * sps, carrier / sps, ppm)


def receive(samples, waveform=WAVEFORM, step=10_000):
    return signals.receive(waveform, samples, step)[:2]


def test_default_overhead():
    assert make_waveform(10, 8).overhead <= 0.15
    pilots = make_waveform(10, 7).training[48:]
    np.testing.assert_allclose(pilots.conj().T @ pilots, np.eye(7) * 19, atol=1e-4)


@pytest.mark.parametrize(("carrier", "ppm"), [(0, 0), (0.125, 20), (-0.17, -50)])
@pytest.mark.parametrize(
    "waveform",
    [
        WAVEFORM,
        make_waveform(1, 1),
        make_waveform(3, 5, 8, seed=7, frame_symbols=1000, samples_per_symbol=4),
        make_waveform(20, 24),
    ],
)
def test_it_measures_what_the_channel_did(waveform, carrier, ppm):
    row, samples = transmit(waveform, range(12))
    samples = through_stock_channel(samples, 1e-3, carrier, ppm, waveform.sps)
    frames, score = receive(30 * np.exp(2j) * (samples + 0.5 - 1j), waveform)
    assert [frame.number for frame in frames] == list(range(12))
    assert (score["bit_errors"], score["bits"]) == (
        0,
        12 * len(waveform.payload) * np.log2(waveform.order),
    )
    last = frames[-1]
    assert last.carrier_offset == pytest.approx(carrier, abs=1e-4)
    assert last.clock_ppm == pytest.approx(ppm, abs=2)
    assert last.noise_power == pytest.approx(900 * 1e-3, rel=0.2)
    turned = last.row / 30 * np.exp(-1j * np.angle(np.vdot(row, last.row)))
    assert np.linalg.norm(turned - row) < 0.02 * np.linalg.norm(row)


def test_it_starts_at_any_moment(rng):
    samples = through_stock_channel(transmit(WAVEFORM, range(4))[1], carrier=0.005)
    for start in rng.integers(100, WAVEFORM.samples, 40):
        frames, score = receive(samples[start:])
        assert ([frame.number for frame in frames], score["bit_errors"]) == ([1, 2, 3], 0)


@pytest.mark.parametrize("antennas", [2, 8, 16])
def test_it_captures_any_carrier_offset(antennas):
    waveform = make_waveform(2, antennas)
    samples = transmit(waveform, range(3))[1]
    for carrier in np.linspace(-0.1875, 0.1875, 25):  # among them, all that alias to zero
        frames, score = receive(through_stock_channel(samples, 0.01, carrier), waveform)
        assert (score["frames"], score["missed_frames"], score["bit_errors"]) == (3, 0, 0)
        assert frames[0].carrier_offset == pytest.approx(carrier, abs=2e-4)


@pytest.mark.parametrize("waveform", [WAVEFORM, make_waveform(10, 16)], ids=["4", "16"])
@pytest.mark.parametrize("below_db", [10, 15, 40])
@pytest.mark.parametrize("served", [False, True])
def test_it_locks_beside_a_tone(rng, waveform, below_db, served):
    row, samples = transmit(waveform, range(5), np.full(waveform.users, served))
    level = (np.mean(abs(row) ** 2) / 10 ** (below_db / 10)) ** 0.5
    samples = through_stock_channel(samples, 1e-5, 0.03)
    for cycles in [0, 1e-4, 0.015, 1 / 32, *rng.uniform(-0.34, 0.34, 8)]:  # a sample
        tone = level * np.exp(2j * np.pi * cycles * np.arange(len(samples)))
        frames, score = receive(samples + tone, waveform)
        assert (score["frames"], score["bit_errors"]) == (5, 0)
        got = frames[-1].row
        error = 1 - abs(np.vdot(row, got)) ** 2 / (np.vdot(row, row) * np.vdot(got, got)).real
        assert error < 3e-3


@pytest.mark.parametrize(
    ("dead", "missed"), [([0, 1, 2], 3), ([9, 10, 11], 3), ([0, 5, 11], 3), (range(12), 12)]
)
def test_frames_lost_at_either_end_are_counted(dead, missed):
    samples = transmit(WAVEFORM, range(12))[1]
    for frame in dead:
        samples[frame * WAVEFORM.samples + 20 :][: WAVEFORM.samples - 40] = 0
    score = receive(through_stock_channel(samples))[1]
    assert (score["frames"], score["missed_frames"]) == (12 - missed, missed)
    assert (score["ber"] is None) == (missed == 12)


def test_waiting_for_the_transmitter_misses_no_frames():
    samples = np.append(np.zeros(10 * WAVEFORM.samples), transmit(WAVEFORM, range(3))[1])
    assert receive(through_stock_channel(samples))[1]["missed_frames"] == 0


def test_cuts_do_not_matter():
    samples = through_stock_channel(transmit(WAVEFORM, range(4))[1], ppm=20)
    for ours, other in zip(receive(samples)[0], receive(samples, step=77)[0], strict=True):
        assert np.array_equal(ours.symbols, other.symbols)


@pytest.mark.parametrize("lost", [37, 1001, 9000])
@pytest.mark.parametrize("dropped", [True, False])
def test_it_locks_again_after_a_gap(lost, dropped):
    samples = transmit(WAVEFORM, range(12))[1]
    gap = slice(4 * WAVEFORM.samples + 1500, 4 * WAVEFORM.samples + 1500 + lost)
    samples[gap] = 0
    frames, score = receive(through_stock_channel(np.delete(samples, gap) if dropped else samples))
    assert [frame.number for frame in frames][-5:] == [7, 8, 9, 10, 11]
    assert score["frames"] + score["missed_frames"] == 12
    if dropped or lost > 1000:  # a short fade between references is bit errors, and rightly so
        assert score["missed_frames"] == (3 if lost == 9000 else 1)
        assert score["bit_errors"] == 0


def test_frame_numbers_wrap_and_restart():
    _, score = receive(transmit(WAVEFORM, [FRAME_NUMBERS - 1, 0, 3, 0, 1])[1])
    assert [
        score[key] for key in ("frames", "missed_frames", "transmitter_restarts", "bit_errors")
    ] == [5, 2, 1, 0]


def test_an_unserved_user_counts_no_bits():
    _, score = receive(transmit(WAVEFORM, range(3), np.array([False, True, True, True]))[1])
    assert (score["unserved_frames"], score["bits"]) == (3, 0)


def test_it_holds_at_low_snr():
    row, samples = transmit(WAVEFORM, range(100))
    noise_power = np.mean(abs(row) ** 2) / 10 ** (8 / 10)
    assert receive(through_stock_channel(samples, noise_power, 0.01, 20))[1]["frames"] >= 97


@pytest.mark.parametrize(
    ("noise", "dc", "tone"), [(1, 0, 0), (0, 1, 0), (0, 0, 0), (1e-3, 1, 0), (0.01, 0, 1)]
)
def test_noise_dc_or_a_tone_give_no_frames(rng, noise, dc, tone):
    count = 50 * WAVEFORM.samples
    samples = noise * rayleigh(rng, count) + dc * (1 + 1j) + tone * np.exp(0.01j * np.arange(count))
    assert receive(samples)[0] == []


def test_other_settings_give_advice_and_no_frames():
    receiver = make_waveform(4, 4, seed=1).demodulator(0)
    assert list(receiver.push(transmit(WAVEFORM, range(4))[1])) == []
    assert "seed" in receiver.advice()


def test_the_simulated_air_applies_its_impairments():
    """A slow tone has a closed form after any delay, clock and carrier offset."""
    flaws, source = Impairments.draw(4, 4, 3, 1.0, 2), Rayleigh(4, 4, 0)
    mixer = FlatMixer(source, flaws.chains, 10**9, 0)
    air, count = Air(mixer, flaws, pulse.transparent(2), 0, 0.0, 1.0), 20 * WAVEFORM.samples
    tone = np.exp(1.9j * np.arange(count))[:, None] * np.ones(4)
    pieces = [air.carry(part) for part in np.split(tone.astype(np.complex64), 20)]
    assert abs(flaws.clock).max() > 5e-6
    for user in range(4):
        got = np.concatenate([piece[user] for piece in pieces])
        n = np.arange(len(got))
        phase = (
            1.9 * (n / (1 + flaws.clock[user]) - flaws.delay[user])
            + 2 * np.pi * flaws.carrier[user] * n
        )
        level = source.read(0, 1)[0, user] @ flaws.chains
        expected = flaws.gain[user] * (level * np.exp(1j * phase) + flaws.dc[user])
        np.testing.assert_allclose(
            got[100:], expected[100:], atol=5e-3 * abs(flaws.gain[user] * level)
        )
