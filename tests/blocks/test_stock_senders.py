"""CSI from GNU Radio's own ZMQ blocks, and from a message port."""

import sys
import time

import numpy as np
import pmt
import pytest
from gnuradio import blocks, ciprecode, gr, pdu, zeromq

from support.arrays import ROOT
from support.commands import free_address, run, wait_until
from support.graphs import ANTENNAS, USERS, Rig, problem, sender

SIZE = USERS * ANTENNAS
JOIN_SECONDS = 1.0  # a stock PUB sink cannot wait for its subscriber, and gives no sign of one


@pytest.mark.parametrize(
    ("kind", "key", "tags", "vlen"),
    [
        *(("push", "", tags, vlen) for tags in (False, True) for vlen in (1, ANTENNAS, SIZE)),
        ("pub", "", False, 1),
        ("pub", "csi", False, SIZE),
        ("pub", "", True, SIZE),
        ("pub", "csi", True, 1),
    ],
)
def test_stream_sinks(kind, key, tags, vlen):
    channels, symbols, expected = problem(5000)
    address = free_address()
    mark = gr.tag_utils.python_to_tag((3, pmt.intern("k"), pmt.to_pmt({"a": (1, 2.5)}), pmt.PMT_F))
    arguments = gr.sizeof_gr_complex, vlen, address, 100, tags, -1
    sink = zeromq.pub_sink(*arguments, key) if kind == "pub" else zeromq.push_sink(*arguments)
    stock = gr.top_block()
    stock.connect(blocks.vector_source_c(channels.ravel(), False, vlen, [mark]), sink)
    socket = {"pub": "sub", "push": "pull"}[kind]
    with Rig(
        symbols, address, csi_socket=socket, csi_topic=key, csi_format="tagged" if tags else "raw"
    ) as rig:
        time.sleep(JOIN_SECONDS * (kind == "pub"))
        stock.run(1000)  # with vlen 1 or 2, this splits matrices across messages
        assert np.array_equal(rig.output(), expected)


def pdus(channels):
    """Every form in turn: c32 and c64; bare, with nil metadata, and with a dictionary."""
    for index, matrix in enumerate(channels):
        vector = (pmt.init_c32vector, pmt.init_c64vector)[index % 2](SIZE, matrix.ravel().tolist())
        metadata = pmt.to_pmt({"time": (1, 0.5), "name": "rig"}) if index % 3 else pmt.PMT_NIL
        yield vector if index % 5 == 0 else pmt.cons(metadata, vector)


@pytest.mark.parametrize("kind", ["push", "pub"])
def test_message_sinks(kind):
    channels, symbols, expected = problem(30)
    address = free_address()
    sink, stock = getattr(zeromq, f"{kind}_msg_sink")(address), gr.top_block()
    stock.msg_connect(pdu.pdu_remove(pmt.PMT_NIL), "pdus", sink, "in")
    stock.start()
    try:
        with Rig(
            symbols, address, csi_socket={"pub": "sub", "push": "pull"}[kind], csi_format="pdu"
        ) as rig:
            time.sleep(JOIN_SECONDS * (kind == "pub"))
            for message in pdus(channels):
                sink.to_basic_block()._post(pmt.intern("in"), message)
            assert np.array_equal(rig.output(), expected)
    finally:
        stock.stop()
        stock.wait()


def test_a_sender_that_swaps_re_and_im():
    """As GNU Radio before 3.10.5 does: each c32 value is one big-endian 64-bit word."""
    channels, symbols, expected = problem(30)
    with sender() as socket, Rig(symbols, socket.address, csi_format="pdu-swapped") as rig:
        for matrix in channels[:15]:
            words = matrix.view(np.uint64).astype(">u8").tobytes()
            socket.send(b"\x0a\x0a" + SIZE.to_bytes(4, "big") + b"\x01\x00" + words)
        socket.send(pmt.serialize_str(pmt.init_c64vector(15 * SIZE, channels[15:].ravel())))
        assert np.array_equal(rig.output(), expected)


def test_message_port(monkeypatch):
    monkeypatch.delattr(pmt, "serialize_str")  # its order of re and im depends on the version
    channels, symbols, expected = problem(30)
    with Rig(symbols, "") as rig:
        for message in (pmt.intern("not CSI"), *pdus(channels)):
            rig.block.to_basic_block()._post(pmt.intern("csi"), message)
        assert np.array_equal(rig.output(), expected)
    assert rig["csi_rejected"] == 1


def test_our_publisher_block_can_spoil_its_copy():
    options = {
        "doppler": 0.01,
        "csi_error_db": -20,
        "csi_delay": 3,
        "csi_address": "tcp://127.0.0.1:*",
    }
    truth, copy = blocks.vector_sink_c(SIZE), blocks.vector_sink_c(SIZE)
    publisher = ciprecode.csi_publisher_c(USERS, ANTENNAS, csi_format="raw", **options)
    graph = gr.top_block()
    graph.connect(publisher, blocks.throttle(8 * SIZE, 1e5), truth)
    graph.connect(
        zeromq.pull_source(8, SIZE, publisher.csi_address()), blocks.head(8 * SIZE, 3003), copy
    )
    graph.start()
    wait_until(lambda: min(len(copy.data()), len(truth.data())) >= 3003 * SIZE)
    graph.stop()
    graph.wait()
    error = np.subtract(copy.data()[3 * SIZE :], truth.data()[: 3000 * SIZE])
    assert np.mean(abs(error) ** 2) == pytest.approx(0.01, rel=0.05)


@pytest.mark.parametrize("precoder_binds", [False, True])
def test_ipv6(bench, precoder_binds):
    code = f"""
from gnuradio import ciprecode
from support.graphs import Rig, problem
import numpy as np

channels, symbols, expected = problem(30)
address = "tcp://[::1]:5555"
with (
    Rig(symbols, address, csi_bind={precoder_binds}) as rig,
    ciprecode.CsiPublisher(address, bind={not precoder_binds}) as publisher,
):
    publisher.send(channels)
    assert np.array_equal(rig.output(), expected)
"""
    result = run(bench.command(sys.executable, "-c", code), cwd=ROOT / "tests")
    assert "anyone who can reach" not in result.stderr
