"""Small flowgraphs around the precoder, and senders on real sockets."""

import struct
import threading
from contextlib import contextmanager

import numpy as np
import zmq
from gnuradio import blocks, ciprecode, gr

from .arrays import psk, rayleigh
from .commands import PATIENCE, wait_until

USERS, ANTENNAS = 3, 2
ANY_PORT = "tcp://127.0.0.1:*"


def problem(count, seed=0):
    """Channels, symbols, and what the array API makes of them."""
    rng = np.random.default_rng(seed)
    channels, symbols = rayleigh(rng, count, USERS, ANTENNAS), psk(rng, 4, count, USERS)
    return channels, symbols, ciprecode.Precoder().precode(channels, symbols).x


def native(matrices, first, hold=1, user=-1, noise=0.0, version=1):
    """A `native` message, built from the format's page and not by our encoder."""
    count, rows, antennas = matrices.shape
    header = struct.pack(
        "<4sHHHhIIfQ", b"CIPC", version, rows, antennas, user, count, hold, noise, first
    )
    return header + matrices.astype("<c8").tobytes()


def wideband(matrices, subcarriers, first=0, hold=1, user=-1, noise=0.0, acknowledgement=b""):
    """The same for version 2, of (N, S, K, Nt) matrices."""
    header = native(matrices[:, 0], first, hold, user, noise, version=2)[:32]
    sizes, indices = (
        struct.pack("<II", len(subcarriers), len(acknowledgement)),
        np.array(subcarriers, "<i2"),
    )
    return header + sizes + matrices.astype("<c8").tobytes() + indices.tobytes() + acknowledgement


class _Socket(zmq.Socket):
    @property
    def address(self):
        return self.last_endpoint.decode()


@contextmanager
def sender(address=ANY_PORT, kind=zmq.PUSH, bind=True):
    with zmq.Context() as context, _Socket(context, kind) as socket:
        socket.linger, socket.sndtimeo = 0, 1000 * PATIENCE
        (socket.bind if bind else socket.connect)(address)
        yield socket


def wait_for_end(graph):
    waiter = threading.Thread(target=graph.wait, daemon=True)
    waiter.start()
    waiter.join(PATIENCE)
    assert not waiter.is_alive(), "the flowgraph hangs"


class Rig:
    """Symbols through a precoder into vector sinks. Use it with `with`."""

    peak = 1  # the most power that a vector may have

    def __init__(self, symbols, address, endless=False, **options):
        self.graph = gr.top_block()
        self.block = ciprecode.precoder_cc(
            symbols.shape[1], ANTENNAS, csi_address=address, **options
        )
        self.sources = [blocks.vector_source_c(column, endless) for column in symbols.T]
        self.sinks = [blocks.vector_sink_c() for _ in range(ANTENNAS)]
        for port, source in enumerate(self.sources):
            self.graph.connect(source, (self.block, port))
        paced = options.get("csi_mode") == "latest"
        for port, sink in enumerate(self.sinks):
            throttle = [blocks.throttle(gr.sizeof_gr_complex, 50e3)] if paced else []
            self.graph.connect((self.block, port), *throttle, sink)

    def __enter__(self):
        self.graph.start()
        return self

    def __exit__(self, *error):
        self.graph.stop()
        wait_for_end(self.graph)

    def __getitem__(self, name):
        return self.block.statistics()[name]

    def until(self, name, least=1):
        wait_until(lambda: self[name] >= least)

    def so_far(self):
        columns = [np.array(sink.data(), np.complex64) for sink in self.sinks]
        x = np.array([column[: min(map(len, columns))] for column in columns]).T
        assert np.all(np.linalg.norm(x, axis=1) ** 2 <= self.peak + 2e-5)  # also false for NaN
        return x

    def output(self):
        wait_for_end(self.graph)
        assert self.block.error is None
        return self.so_far()
