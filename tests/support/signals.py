"""Frames for a receiver, through channels that our own simulated air has no part in."""

import numpy as np
from gnuradio import blocks, channels, gr
from gnuradio.ciprecode.link.receiver import Receiver
from gnuradio.ciprecode.link.sources import SeededSource
from gnuradio.ciprecode.link.transmitter import Transmitter

from .arrays import rayleigh


def clean_channel(form):
    """Orthogonal rows, on which noise causes no errors."""
    square = rayleigh(np.random.default_rng(1), form.antennas, form.antennas)
    return np.linalg.qr(square)[0][: form.users] * form.antennas**0.5


class _Only(SeededSource):
    served = True

    def fill(self, number, reachable):
        return super().fill(number, reachable & self.served)


def frames(form, channel, numbers, served=None, method="ci"):
    """(samples, antennas) at a total power of 1, with a frame of silence at the end."""
    source = _Only(form)
    source.served = True if served is None else served
    transmitter = Transmitter(form, method, backoff_db=20, channel=channel, source=source)
    return 10 * np.vstack([*map(transmitter.frame, numbers), transmitter.silence()])


def stock_channel(samples, noise_power, cycles=0.0, ppm=0.0, taps=(1.0,)):
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    model = channels.channel_model(noise_power**0.5, cycles, 1 - ppm * 1e-6, taps, 1)
    graph.connect(blocks.vector_source_c(samples), model, sink)
    graph.run()
    return np.array(sink.data(), np.complex64)


def receive(form, samples, step=10_000, user=0):
    receiver, heard = Receiver(form, user), []
    for start in range(0, len(samples), step):
        heard += receiver.push(samples[start : start + step].astype(np.complex64))
    return [each.frame for each in heard], receiver.statistics(), receiver
