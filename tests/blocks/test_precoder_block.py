import sys
import time
from itertools import pairwise

import numpy as np
import pmt
import pytest
from gnuradio import blocks, ciprecode, digital, gr, zeromq
from gnuradio.ciprecode.channels.spec import ChannelSpec
from gnuradio.ciprecode.flowgraphs.symbol_rate import Loopback
from gnuradio.ciprecode.simulation.scenario import Scenario

from support.arrays import achieved_margin, psk, rayleigh
from support.commands import run, wait_until
from support.graphs import ANTENNAS, USERS, Rig, native, problem, sender, wait_for_end


@pytest.mark.parametrize("max_batch", [1, 37, 16384])
@pytest.mark.parametrize("csi_format", ["native", "raw"])
def test_lockstep_does_not_depend_on_cuts(rng, csi_format, max_batch):
    channels, symbols, expected = problem(1500)
    with (
        sender() as socket,
        Rig(symbols, socket.address, csi_format=csi_format, max_batch=max_batch) as rig,
    ):
        items = channels.ravel() if csi_format == "raw" else channels
        cuts = np.unique([0, len(items), *rng.integers(len(items), size=60)])
        for start, end in pairwise(cuts):
            piece = items[start:end]
            socket.send(piece.tobytes() if csi_format == "raw" else native(piece, start))
        assert np.array_equal(rig.output(), expected)


def test_users_rows_with_their_own_timing(rng):
    symbols, holds = psk(rng, 4, 600, USERS), [1, 7, 200]
    rows = [rayleigh(rng, -(-600 // hold), 1, ANTENNAS) for hold in holds]
    channels = np.hstack(
        [np.repeat(r, hold, axis=0)[:600] for r, hold in zip(rows, holds, strict=True)]
    )
    with sender() as socket, Rig(symbols, socket.address) as rig:
        for user in (2, 0, 1):
            for start in range(0, len(rows[user]), 50):
                socket.send(
                    native(rows[user][start : start + 50], start * holds[user], holds[user], user)
                )
        assert np.array_equal(rig.output(), ciprecode.Precoder().precode(channels, symbols).x)


def test_raw_matrices_can_be_held():
    channels, symbols, _ = problem(100)
    with (
        sender() as socket,
        Rig(symbols, socket.address, csi_format="raw", symbols_per_matrix=25) as rig,
    ):
        socket.send(channels[:4].tobytes())
        held = np.repeat(channels[:4], 25, axis=0)
        assert np.array_equal(rig.output(), ciprecode.Precoder().precode(held, symbols).x)


def test_waiting_does_not_spin(monkeypatch):
    calls, work = [], ciprecode.precoder_cc.general_work
    monkeypatch.setattr(
        ciprecode.precoder_cc, "general_work", lambda *a: calls.append(time.monotonic()) or work(*a)
    )
    with sender() as socket, Rig(problem(10)[1], socket.address):
        wait_until(lambda: len(calls) > 20)
    assert np.median(np.diff(calls)) > 0.01  # a slow machine only makes this larger


def test_latest_sends_zeros_first_and_loses_no_symbols():
    channels, symbols, _ = problem(2000)
    with sender() as socket, Rig(symbols, socket.address, csi_mode="latest", max_batch=512) as rig:
        rig.until("idle_symbols", 2000)
        socket.send(native(channels[:5], 0))
        x = rig.output()
    assert not x[:-2000].any()
    assert np.array_equal(x[-2000:], ciprecode.Precoder().precode(channels[4], symbols).x)


def test_latest_serves_the_users_that_have_reported():
    channels, symbols, _ = problem(100)
    with sender() as socket, Rig(symbols, socket.address, csi_mode="latest", max_batch=512) as rig:
        socket.send(native(channels[:1, 1:2], 0, user=1))
        x = rig.output()[-100:]
    np.testing.assert_allclose(
        x @ channels[0, 1] / symbols[:, 1], np.linalg.norm(channels[0, 1]), rtol=1e-5
    )


def test_margin_weights_statistics_and_tags():
    channels, symbols, expected = problem(400)
    with sender() as socket:
        rig = Rig(symbols, socket.address, margin_output=True, weights_output=True)
        tag = gr.tag_utils.python_to_tag((5, pmt.intern("mark"), pmt.PMT_T, pmt.PMT_F))
        for source, column in zip(rig.sources, symbols.T, strict=True):
            source.set_data(column, [tag])
        margin, weights, stats = (
            blocks.vector_sink_f(),
            blocks.vector_sink_c(6),
            blocks.message_debug(),
        )
        rig.graph.connect((rig.block, 2), margin)
        rig.graph.connect((rig.block, 3), weights)
        rig.graph.msg_connect(rig.block, "stats", stats, "store")
        with rig:
            socket.send(native(channels[:399], 0))
            wait_until(
                lambda: (
                    (n := stats.num_messages())
                    and pmt.to_python(stats.get_message(n - 1))["symbols"] == 399
                )
            )
            socket.send(native(channels[399:], 399))
            rig.output()
    margins = achieved_margin(channels, symbols, expected, 4)
    np.testing.assert_allclose(margin.data(), margins, atol=1e-5)
    w = np.reshape(weights.data(), (400, ANTENNAS, USERS))
    np.testing.assert_allclose((w @ symbols[..., None])[..., 0], expected, atol=1e-6)
    assert [[tag.offset for tag in sink.tags()] for sink in rig.sinks] == [[5], [5]]
    published = pmt.to_python(stats.get_message(stats.num_messages() - 1))
    assert published["infeasible"] == (margins[: published["symbols"]] <= 0).sum() > 0
    assert min(published[key] for key in ("symbols_per_second", "mean_iterations", "csi_age")) > 0
    assert published["csi_late"] == published["csi_rejected"] == 0


@pytest.mark.parametrize("name", ["bpsk", "qpsk", "8psk"])
def test_stock_constellations(rng, name):
    constellation = getattr(digital, f"constellation_{name}")()
    values = rng.integers(constellation.arity(), size=(200, 2))
    symbols, channel = np.array(constellation.points())[values], rayleigh(rng, 1, 2, ANTENNAS)
    with sender() as socket, Rig(symbols, socket.address, order=constellation) as rig:
        socket.send(native(channel, 0, hold=200))
        received = rig.output() @ channel[0].T
    assert [constellation.decision_maker_v([y]) for y in received.ravel()] == list(values.ravel())


def test_a_wrong_order_is_pointed_out(rng, caplog):
    with sender() as socket, Rig(psk(rng, 8, 200, 2), socket.address, order=4) as rig:
        socket.send(native(rayleigh(rng, 1, 2, ANTENNAS), 0, hold=200))
        rig.output()
    assert "not 4-PSK" in caplog.text


def test_settings_change_while_it_runs():
    channels, symbols, expected = problem(200)
    with sender() as socket, Rig(symbols, socket.address) as rig:
        socket.send(native(channels[:100], 0))
        rig.until("symbols", 100)
        rig.block.set_method("rzf")
        rig.block.set_power(0.25)
        rig.block.set_noise_power(0.1)
        with pytest.raises(ValueError, match="zf cannot serve 3 users"):
            rig.block.set_method("zf")
        socket.send(native(channels[100:], 100))
        x = rig.output()
    changed = ciprecode.Precoder(4, "rzf", power=0.25, noise_power=0.1).precode(channels, symbols).x
    assert np.array_equal(x, np.vstack([expected[:100], changed[100:]]))


def test_the_whole_chain_stays_aligned_through_lock_and_unlock():
    """GNU Radio drops what its buffers hold, so every block has to start again from symbol 0."""
    graph = Loopback(Scenario(ChannelSpec(2, 2, coherence=7), snr_db=np.inf), symbols=10**12)
    graph.start()
    for _ in range(3):
        seen = graph.figures()["symbols"]
        wait_until(lambda seen=seen: graph.figures()["symbols"] > seen + 100_000)
        graph.lock()
        graph.unlock()
    graph.stop()
    wait_for_end(graph)
    assert graph.figures()["bit_errors"] == 0


def test_idle_users_and_the_bits_given_up():
    channels, symbols, _ = problem(500)
    symbols[100:200, 1] = symbols[150:160] = 0
    expected = ciprecode.Precoder(method="ci-triage").precode(channels, symbols)
    with sender() as socket, Rig(symbols, socket.address, method="ci-triage", max_batch=77) as rig:
        socket.send(native(channels, 0))
        assert np.array_equal(rig.output(), expected.x)
    assert rig["given_up_bits"] == expected.given_up.sum(axis=0).tolist()
    assert min(rig["given_up_bits"]) > 0


def test_a_bad_symbol_ends_the_run_with_its_cause(caplog):
    channels, symbols, _ = problem(100)
    symbols[50, 1] = np.nan
    with sender() as socket, Rig(symbols, socket.address) as rig:
        socket.send(native(channels, 0))
        wait_for_end(rig.graph)
    assert isinstance(rig.block.error, ValueError)
    assert "user 1's symbol" in caplog.text
    assert len(rig.so_far()) <= 50


LIFETIME = """
import gc, weakref
from gnuradio import blocks, ciprecode, gr

def make():
    none = gr.io_signature(0, 0, 0)
    graph, inner = gr.top_block(), gr.hier_block2("inner", none, none)
    source, sink = ciprecode.bit_source_b(1, symbols=10), blocks.vector_sink_b()
    inner.connect(source, sink)
    graph.connect(inner)
    return graph, sink, weakref.ref(source)

graph, sink, source = make()
gc.collect()
graph.run()
other = make()
gc.collect()
graph.run()
assert len(sink.data()) == 20
del graph
gc.collect()
assert source() is None and other[2]() is not None

address = ciprecode.precoder_cc(csi_address="tcp://127.0.0.1:*", csi_bind=True).csi_address()
gc.collect()
ciprecode.precoder_cc(csi_address=address, csi_bind=True)  # the freed block gave up its port
"""


def test_blocks_live_as_long_as_their_flowgraph_and_no_longer():
    run([sys.executable, "-c", LIFETIME])


def test_an_input_that_ends_early_is_named(caplog):
    channels, symbols, _ = problem(300)
    for lengths, named in [((300, 300, 300), False), ((300, 120, 300), True)]:
        with sender() as socket:
            rig = Rig(symbols, socket.address)
            for source, column, length in zip(rig.sources, symbols.T, lengths, strict=True):
                source.set_data(column[:length])
            with rig:
                socket.send(native(channels, 0))
                assert len(rig.output()) == min(lengths)
        assert ("precoder_cc: input 1 ended after 120 items" in caplog.text) == named
        assert named or not caplog.text


def test_an_input_that_starves_is_named(caplog):
    channels, symbols, expected = problem(300)
    with sender() as csi, sender() as late:
        rig = Rig(symbols, csi.address)
        rig.graph.disconnect(rig.sources[2], (rig.block, 2))
        rig.graph.connect(zeromq.pull_source(8, 1, late.address), (rig.block, 2))
        with rig:
            csi.send(native(channels, 0))
            rig.until("input_waits")
            assert "precoder_cc: input 2 has had no items" in caplog.text
            late.send(symbols[:, 2].tobytes())
            wait_until(lambda: len(rig.so_far()) == 300)
    assert np.array_equal(rig.so_far(), expected)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"users": 0}, "users is 0"),
        ({"antennas": 129}, "from 1 to 128"),
        ({"method": "zf"}, "use ci"),
        ({"csi_mode": "newest"}, "lockstep, latest"),
        ({"csi_format": "json"}, "native, raw, tagged, pdu, pdu-swapped"),
        ({"csi_socket": "push"}, "pull, sub"),
        ({"csi_address": "127.0.0.1:5555"}, "write it like tcp://"),
        ({"csi_address": "tcp://127.0.0.1:99999"}, "write it like tcp://"),
        ({"csi_keys": "nowhere"}, "ciprecode csi keys"),
    ],
)
def test_bad_settings_raise_at_once(options, message):
    with pytest.raises(ValueError, match=message):
        ciprecode.precoder_cc(**options)
