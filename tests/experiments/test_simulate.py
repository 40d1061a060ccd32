"""`simulate` against the command, and against its own arrays."""

import sys

import numpy as np
import pytest
from gnuradio.ciprecode import simulate

from support.arrays import rayleigh
from support.commands import cli_json, run

SMALL = {"users": 3, "antennas": 4, "snr_db": 8, "seed": 4, "symbols": 30_000}
TIMED = "seconds", "symbols_per_second", "csi_age", "precoder"


def untimed(figures):
    if isinstance(figures, dict):
        return {k: untimed(v) for k, v in figures.items() if not k.endswith(TIMED)}
    return figures


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"modulation": "16qam", "coherence": 100, "csi_error_db": -20},
        {"waveform": "ofdm", "doppler_hz": 2, "feedback_delay": "20ms"},
        {"schedule": "fair", "modulation": "auto", "user_doppler_hz": "0,0,8", "snr_db": 20},
    ],
)
def test_a_seed_gives_the_commands_numbers(options):
    options = SMALL | {"method": "ci-mmse"} | options
    printed = untimed(
        cli_json("loopback", *(f"--{k.replace('_', '-')}={v}" for k, v in options.items()))
    )
    result = simulate(**options)
    assert result.bit_errors > 0
    assert {name: untimed(result)[name] for name in printed} == printed


@pytest.mark.parametrize("options", [{}, {"waveform": "ofdm"}])
def test_an_array_is_read_as_its_file_is(rng, tmp_path, options):
    np.save(path := tmp_path / "h.npy", channel := rayleigh(rng, 5, 3, 4))
    given, stored = (simulate(channel=each, **SMALL, **options) for each in (channel, path))
    assert given.bit_errors == stored.bit_errors > 0


def test_the_arrays_of_bare_symbols_explain_the_figures():
    result = simulate(**SMALL, coherence=7, csi_error_db=-20, arrays=True)
    sent, received, x, channel, known = result.arrays
    noise = received - np.einsum("tkn,tn->tk", channel, x)
    assert np.mean(abs(noise) ** 2) == pytest.approx(10**-0.8, rel=0.02)
    assert np.mean(abs(known - channel) ** 2) == pytest.approx(0.01, rel=0.03)
    assert np.sum(sent.view("f4") * received.view("f4") < 0) == result.bit_errors


def test_the_arrays_of_frames_explain_the_figures():
    result = simulate(**SMALL | {"snr_db": 15}, waveform="ofdm", method="rzf", arrays=True)
    sent, received, samples, channel, known = result.arrays
    assert np.sum(sent.view("f4") * received.view("f4") < 0) == result.bit_errors > 0
    assert np.isnan(received[0]).all() and not sent[0].any()  # a frame of pilots
    overlap = abs((channel * known.conj()).sum(-1)) / np.linalg.norm(channel, axis=-1)
    assert np.nanmedian(overlap / np.linalg.norm(known, axis=-1)) > 0.98
    last = samples[-len(samples) // len(sent) // 2 :]
    powers, spectrum = abs(last) ** 2, abs(np.fft.fft(last.T * np.hanning(len(last)))) ** 2
    outside = abs(np.fft.fftfreq(len(last))) > 28 / 64
    assert result.papr_db == pytest.approx(
        10 * np.log10(np.quantile(powers, 0.999) / powers.mean()), abs=1
    )
    leakage = spectrum[:, outside].sum() / spectrum[:, ~outside].sum()
    assert result.out_of_band_db == pytest.approx(10 * np.log10(leakage), abs=1)


@pytest.mark.parametrize(
    ("options", "kind", "message"),
    [
        ({"snr": 3}, TypeError, "did you mean snr_db"),
        ({"delay_spred": 3}, TypeError, "did you mean delay_spread"),
        ({"echo_db": -3}, ValueError, "^echo_db needs waveform ofdm"),
        ({"users": 2.5}, ValueError, "users: invalid value"),
        ({"packets": "no"}, ValueError, "True or False"),
        ({"channel": [1, 2]}, ValueError, r"\(K, Nt\)"),
        ({"channel": [[np.nan]]}, ValueError, "NaN"),
        ({"method": 3}, ValueError, "or a function"),
        ({"method": ["ci", "rzf"]}, ValueError, "in_turn"),
        ({"parameter": {"alpha": 1}}, ValueError, "no method here has the parameter alpha"),
    ],
)
def test_a_mistake_is_named(options, kind, message):
    with pytest.raises(kind, match=message):
        simulate(**options)


def test_it_needs_no_gnu_radio():
    code = """
import sys
from gnuradio import ciprecode
for own in ({}, {"packets": True}):
    ciprecode.simulate(users=2, antennas=2, symbols=10, **own)
    ciprecode.sweep(users=2, antennas=2, max_symbols=10, **own)
print([name for name in ("gnuradio.gr", "pmt") if name in sys.modules])
"""
    assert run([sys.executable, "-c", code]).stdout == "[]\n"


@pytest.mark.parametrize(
    "options", [{"snr_db": 8}, {"snr_db": 7, "packets": True, "packet_bytes": 100}]
)
def test_a_method_against_itself_differs_by_no_more_than_its_interval(options):
    link = {"users": 2, "antennas": 2, "frame_symbols": 48, "symbols": 100_000} | options
    covered, narrower = 0, 0
    for seed in range(20):
        first, second = simulate(method=["rzf", "rzf"], in_turn=True, seed=seed, **link).comparison
        low, high = second.difference_interval
        own = first.goodput_interval or first.ber_interval
        covered, narrower = (
            covered + (low < 0 < high),
            narrower + (high - low < 1.4 * (own[1] - own[0])),
        )
    assert covered >= 17
    assert narrower >= 12  # than that of two independent runs


def test_a_real_difference_shows():
    link = {"users": 6, "antennas": 4, "symbols": 300_000, "in_turn": True}
    rzf, ci = simulate(method=["rzf", "ci-fast"], **link).comparison
    assert ci.difference == pytest.approx(ci.ber - rzf.ber)
    assert ci.difference_interval[1] < 0
