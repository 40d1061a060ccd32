"""An option that does nothing in this kind of run gets a warning."""

import pytest

from support.commands import cli

SMALL = "--users 2 --antennas 2"


@pytest.mark.parametrize(
    ("words", "warning"),
    [
        ("loopback --symbols 10 --prefix 8 --predict", "--waveform, so --predict, --prefix will"),
        ("loopback --symbols 10 --framed --prefix 8", "the waveform is not OFDM, so --prefix"),
        ("loopback --symbols 10 --method zf --solver osqp", "needs no solver, so --solver"),
        ("transmit --symbols 10 --gain 3 --subdev A:0", "--sink usrp, so --gain, --subdev will"),
        ("transmit --symbols 10 --csi-timeout 3", "there is no --csi-address, so --csi-timeout"),
        ("loopback --symbols 10 --waveform ofdm --echo-delay 2us", "no --echo-db, so --echo-delay"),
        ("sweep --max-symbols 10 --quantity ber", "without --plot, so --quantity"),
        ("loopback --symbols 10 --waveform ofdm --prefix 8 --predict --peak-snr-db 40", None),
    ],
)
def test_it_names_the_options_and_the_reason_once(words, warning):
    lines = [line for line in cli(words, SMALL).stderr.splitlines() if "do nothing" in line]
    assert [warning in line for line in lines] == ([True] if warning else [])
