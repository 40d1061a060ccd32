"""The example precoders from end to end, against links written in plain NumPy."""

import numpy as np
import pytest
from gnuradio.ciprecode import psk_points, qam_points, simulate

from support.arrays import ROOT, rayleigh
from support.commands import cli, cli_json

THP, ONE_BIT, LOADED = (
    f"{ROOT}/examples/{name}.py:precode" for name in ("thp", "one_bit", "my_precoder")
)


def ber_of(points, values, received):
    wrong = abs(received[..., None] - points).argmin(axis=-1) ^ values
    return np.unpackbits(wrong.astype(np.uint8)).sum() / values.size / np.log2(len(points))


def plain_thp(rng, channel, points, noise_power, vectors):
    """The feedback filter comes from Cholesky's factor here, and from a QR in the example."""
    users, period = len(channel), 2 * points.real.max() + 2 * abs(points.real).min()

    def fold(z):
        return (
            (z.real + period / 2) % period
            + 1j * ((z.imag + period / 2) % period)
            - period * (0.5 + 0.5j)
        )

    lower = np.linalg.cholesky(channel @ channel.conj().T + users * noise_power * np.eye(users))
    values = rng.integers(len(points), size=(users, vectors))
    streams = np.zeros(values.shape, complex)
    for k in range(users):
        streams[k] = fold(points[values[k]] - lower[k, :k] @ streams[:k]) / lower[k, k]
    x = channel.conj().T @ np.linalg.solve(lower.conj().T, streams)
    size = np.sqrt(np.sum(abs(x) ** 2) / vectors)
    return ber_of(
        points, values, fold(channel @ x + size * noise_power**0.5 * rayleigh(rng, users, vectors))
    )


@pytest.mark.parametrize(
    ("name", "points", "snr_db"), [("qpsk", psk_points(4), 12), ("16qam", qam_points(16), 19)]
)
def test_thp_with_bare_symbols(rng, name, points, snr_db):
    channels = rayleigh(rng, 500, 4, 4)
    wanted = np.mean([plain_thp(rng, h, points, 10 ** (-snr_db / 10), 64) for h in channels])
    link = {"modulation": name, "snr_db": snr_db, "coherence": 64, "symbols": 32_000}
    result = simulate(channel=channels, method=THP, **link)
    assert result.ber == pytest.approx(wanted, rel=0.05)
    words = [f"--{key.replace('_', '-')}={value}" for key, value in link.items()]
    printed = cli_json("loopback --users 4 --antennas 4 --method", THP, *words)
    assert printed["bit_errors"] == simulate(users=4, antennas=4, method=THP, **link).bit_errors


@pytest.mark.parametrize(
    ("name", "points", "snr_db"), [("qpsk", psk_points(4), 13), ("16qam", qam_points(16), 20)]
)
def test_thp_over_ofdm_costs_no_more_than_measuring_the_channel(name, points, snr_db):
    rng = np.random.default_rng(3)
    channel = rayleigh(rng, 4, 4)
    link = {"modulation": name, "snr_db": snr_db, "no_impairments": True, "symbols": 100_000}
    result = simulate(channel=channel, method=THP, waveform="ofdm", **link)
    best, worst = (
        plain_thp(rng, channel, points, 10 ** (-db / 10), 50_000) for db in (snr_db, snr_db - 2)
    )
    assert best < result.ber < worst < 0.1


def test_thp_takes_turns_with_others_and_carries_packets():
    link = {"users": 4, "antennas": 4, "schedule": "fair", "modulation": "auto", "symbols": 400_000}
    rzf, thp = simulate(method=["rzf", THP], in_turn=True, **link).comparison
    assert thp.goodput_bits_per_second > 0.8 * rzf.goodput_bits_per_second > 5e6
    assert thp.word_loss < 0.1


@pytest.mark.parametrize("frames", ["", "--waveform ofdm"])
def test_a_receiver_loads_the_code_only_if_told_and_says_when_it_lacks_it(tmp_path, frames):
    cli("transmit --users 3 --antennas 4 --symbols 20k --method", THP, frames, "--out", tmp_path)
    assert (
        "has a receiving side" in cli("receive --input", tmp_path, status=1 if frames else 2).stderr
    )
    heard = cli_json("receive --input", tmp_path, "--method", THP)
    assert heard["bits"] >= 120_000 and heard["ber"] < 1e-3


def test_a_rehearsal_brings_the_receiving_side_to_its_receivers(tmp_path):
    figures = cli_json(
        "rehearse --users 2 --antennas 2 --packets --seconds 4 --method", f"zf,{THP}", cwd=tmp_path
    )
    assert [own["word_loss"] < 0.2 for own in figures["transmit"]["comparison"]] == [True, True]


def test_a_stated_gain_reaches_the_receivers():
    def tripled(channel, symbols, noise_power):
        return -3 * symbols @ np.linalg.pinv(channel).T, 3.0

    tripled.receive = lambda symbols, modulation: -symbols
    link = {"users": 2, "antennas": 3, "modulation": "64qam", "snr_db": 200, "symbols": 500}
    sent, received, *_ = simulate(method=tripled, arrays=True, **link).arrays
    np.testing.assert_allclose(received, sent, atol=1e-4)


@pytest.mark.parametrize(
    ("marks", "options", "message"),
    [
        ({"receive": lambda s, m: s[1:]}, {}, "as many symbols"),
        ({"receive": lambda s, m: s * np.nan}, {}, "NaN"),
        ({"receive": lambda s, m: 1 / 0}, {}, "ZeroDivisionError"),
        ({"receive": lambda s, m: s}, {"framed": True}, "give waveform ofdm"),
        (
            {"receive": lambda s, m: s},
            {"waveform": "ofdm", "modulation": "8psk"},
            "cannot send 8psk",
        ),
        ({"whole_symbols": True}, {"framed": True}, "give waveform ofdm"),
    ],
)
def test_what_cannot_work_is_refused(marks, options, message):
    def method(channel, symbols, *rest):
        return symbols

    vars(method).update(marks)
    with pytest.raises(ValueError, match=message):
        simulate(users=2, antennas=2, symbols=10, method=method, **options)


def test_the_loading_is_a_parameter(rng):
    channel, points = rayleigh(rng, 4, 4), psk_points(4)
    values = rng.integers(4, size=(4, 64_000))
    for alpha in (0.1, 10):
        weights = (
            np.linalg.inv(channel.conj().T @ channel + alpha * 0.4 * np.eye(4)) @ channel.conj().T
        )
        heard = channel @ weights @ points[values] / np.linalg.norm(weights)
        wanted = ber_of(points, values, heard + 0.1**0.5 * rayleigh(rng, *values.shape))
        link = {"channel": channel, "snr_db": 10, "coherence": 64, "symbols": 64_000}
        assert simulate(method=f"{LOADED}:alpha={alpha}", **link).ber == pytest.approx(
            wanted, rel=0.05
        )


def test_one_bit_samples_go_out_as_they_were_made():
    rng = np.random.default_rng(2)
    channel, points = rayleigh(rng, 4, 16), psk_points(4)
    link = {"channel": channel, "waveform": "ofdm", "snr_db": 15, "symbols": 50_000}
    result = simulate(method=ONE_BIT, no_impairments=True, arrays=True, **link)
    assert len(np.unique(result.arrays.samples.view("f4"))) == 2
    assert result.papr_db == 0
    assert result.missed_frames < 0.1 * result.frames
    assert result.out_of_band_db > simulate(method="rzf", **link).out_of_band_db + 8

    def plain(known):
        values, bins = rng.integers(4, size=(4, 1000, 52)), np.r_[-26:0, 1:27]
        cells = np.zeros((16, 1000, 64), complex)
        cells[..., bins] = np.tensordot(np.linalg.pinv(known), points[values], 1)
        samples = np.fft.ifft(cells)
        x = np.fft.fft(np.sign(samples.real) + 1j * np.sign(samples.imag)) / (32 * 52) ** 0.5
        heard = np.tensordot(channel, x[..., bins], 1) + 10**-0.75 * rayleigh(rng, *values.shape)
        return ber_of(points, values, heard)

    # The training is quantised too, which leaves the CSI an error of about a tenth.
    unshaped = simulate(method=f"{ONE_BIT}:rounds=0", no_impairments=True, **link)
    assert all(user.bits for user in unshaped.per_user)  # or fewer would share the antennas
    assert plain(channel) < unshaped.ber < plain(channel + 0.6 * rayleigh(rng, 4, 16)) < 0.1


def test_a_constant_envelope_stays_constant_through_packets():
    link = {"users": 2, "antennas": 8, "packets": True, "symbols": 60_000, "arrays": True}
    result = simulate(method=f"{ONE_BIT}:constant_envelope=true", **link)
    assert np.ptp(abs(result.arrays.samples)) < 1e-6
    assert result.packets > 5 and result.lost_packets == 0


@pytest.mark.parametrize("modulation", ["qpsk", "64qam"])
def test_a_linear_method_loses_nothing_by_making_its_own_samples(modulation):
    def whole(channel, symbols, noise_power, known):
        cells = symbols @ np.linalg.pinv(channel).transpose(0, 2, 1)
        cells /= np.sqrt(np.sum(abs(cells) ** 2) / 48 / cells.shape[1]) or 1
        return np.fft.ifft(cells + known, axis=0, norm="ortho")

    whole.whole_symbols = True
    link = {
        "users": 2,
        "antennas": 4,
        "modulation": modulation,
        "symbols": 200_000,
        "delay_spread": 0,
    }
    link["snr_db"] = 5 if modulation == "qpsk" else 18
    run = simulate(method=["zf", whole], in_turn=True, **link)
    assert run.comparison[1].ber == pytest.approx(run.comparison[0].ber, rel=0.2)
    assert run.missed_frames == 0


def test_quantising_each_subcarrier_draws_a_warning(caplog):
    def signs(channel, symbols, noise_power):
        x = symbols @ channel.conj()
        return np.sign(x.real) + 1j * np.sign(x.imag)

    for method, warnings in ((LOADED, 0), (signs, 1)):
        simulate(users=2, antennas=4, waveform="ofdm", symbols=30_000, method=method)
        assert caplog.text.count("mark it with whole_symbols") == warnings


def test_a_quantiser_in_turn_does_not_spoil_the_reports_that_others_use():
    link = {"users": 3, "antennas": 4, "snr_db": 25, "symbols": 120_000, "in_turn": True}
    zf, rzf, one_bit = simulate(method=["zf", "rzf", ONE_BIT], **link).comparison
    assert max(zf["ber"], rzf["ber"]) < 1e-4 < one_bit["ber"] < 0.2


@pytest.mark.parametrize("share", [0, 0.01])
def test_known_cells_that_the_data_drown_are_named(share, caplog):
    def precode(channel, symbols, noise_power, known):
        cells = symbols @ channel.conj()
        return np.fft.ifft(cells / (abs(cells).max() or 1) + share * known, axis=0, norm="ortho")

    precode.whole_symbols = True
    simulate(method=["zf", precode], in_turn=True, users=2, antennas=2, symbols=20_000)
    assert caplog.text.count("its known cells are missing") == 1


def test_a_user_who_hears_no_frame_is_named(caplog):
    simulate(channel=[[1, 0], [0, 1e-6]], method="rzf", waveform="ofdm", symbols=20_000)
    assert "user 1:" in caplog.text
