"""The transmitter's side of all users' packets."""

from gnuradio.ciprecode.mac.adaptation.schedule import Everyone
from gnuradio.ciprecode.mac.arq.acknowledgements import Acknowledgement
from gnuradio.ciprecode.mac.source import PacketSource

from support.signals import make_waveform


def test_an_answer_to_an_earlier_run_settles_nothing():
    source = PacketSource(
        waveform := make_waveform(1, 1, waveform="ofdm"), Everyone(1, waveform.modulation, "1/2"), 3
    )
    source.send(0, b"mine")
    session = source.fill(0, [True], None)[0].session
    for name, delivered in [(session + 1, 0), (session, 1)]:
        source.hear(0, 0, Acknowledgement(7, name, 1, 1, 1.0, 1).pack(1))
        assert source.metrics().delivered_packets == [delivered]
