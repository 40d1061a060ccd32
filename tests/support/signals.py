"""Frames for a receiver, through channels that our own simulated air has no part in."""

import numpy as np
from gnuradio import blocks, channels, gr
from gnuradio.ciprecode.common.figures import as_dict
from gnuradio.ciprecode.link.receiver import Receiver
from gnuradio.ciprecode.link.seeded_payload import SeededSource
from gnuradio.ciprecode.link.settings import TransmitterSettings
from gnuradio.ciprecode.link.transmitter import Transmitter
from gnuradio.ciprecode.waveforms import kinds
from gnuradio.ciprecode.waveforms.settings import WaveformSettings

from .arrays import rayleigh


def make_waveform(*settings, **named):
    return kinds.make_waveform(WaveformSettings(*settings, **named))


def transmitter_for(waveform, method, channel, **settings):
    return Transmitter(waveform, TransmitterSettings(method, csi_address="", **settings), channel)


def clean_channel(waveform):
    """Orthogonal rows, on which noise causes no errors."""
    square = rayleigh(np.random.default_rng(1), waveform.antennas, waveform.antennas)
    return np.linalg.qr(square)[0][: waveform.users] * waveform.antennas**0.5


class _Only(SeededSource):
    served = True

    def fill(self, number, reachable, channel_of):
        return super().fill(number, (np.array(reachable) & self.served).tolist())


def frames(waveform, channel, numbers, served=None, method="ci"):
    """(samples, antennas) at a total power of 1, with a frame of silence at the end."""
    source = _Only(waveform)
    source.served = True if served is None else served
    transmitter = transmitter_for(waveform, method, channel, backoff_db=20)
    transmitter.source = source
    return 10 * np.vstack([*map(transmitter.frame, numbers), transmitter.silence()])


def stock_channel(samples, noise_power, cycles=0.0, ppm=0.0, taps=(1.0,)):
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    model = channels.channel_model(noise_power**0.5, cycles, 1 - ppm * 1e-6, taps, 1)
    graph.connect(blocks.vector_source_c(samples), model, sink)
    graph.run()
    return np.array(sink.data(), np.complex64)


def receive(waveform, samples, step=10_000, user=0):
    receiver, heard = Receiver(waveform, user), []
    for start in range(0, len(samples), step):
        heard += receiver.push(samples[start : start + step].astype(np.complex64))
    return [each.frame for each in heard], as_dict(receiver.metrics()), receiver
